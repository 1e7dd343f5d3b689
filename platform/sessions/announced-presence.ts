import { LIMITS } from "../../common/base/limits.js";
import type { Presence } from "../../common/protocol/link/wire-format.js";
import { ByteBudget } from "../byte-budget.js";

/**
 * The presence that this node has last announced for each Lagemodul. Like its records, a Lagemodul's presence goes down
 * every line, so past a limit only its latest state is announced, and later. That it has left is always told at once.
 */
export class AnnouncedPresence {
  /** By the Lagemodul's OID, as JSON. */
  private readonly announced = new Map<string, string>();
  private readonly budget = new ByteBudget(LIMITS.presenceBytesPerSecond, LIMITS.presenceBurstBytes);

  lagemodule(): Iterable<string> {
    return this.announced.keys();
  }

  all(): { lagemodul: string; presence: Presence }[] {
    return [...this.announced].map(([lagemodul, json]) => ({ lagemodul, presence: JSON.parse(json) as Presence }));
  }

  /** Says whether a Lagemodul's present state is to be announced now, must be offered again later, or is known. */
  offer(lagemodul: string, presence: Presence | undefined, nowMs: number): "now" | "later" | "known" {
    const json = presence && JSON.stringify(presence);
    if (json === this.announced.get(lagemodul)) return "known";
    if (json && !this.budget.trySpend(lagemodul, json.length, nowMs)) return "later";
    if (json) this.announced.set(lagemodul, json);
    else this.announced.delete(lagemodul);
    return "now";
  }
}
