import { VidalError } from "../../../common/base/errors.js";
import { LIMITS } from "../../../common/base/limits.js";
import type { Inbox, InboxItem } from "./inbox.js";

/** A waiting call keeps its lists in memory, so it takes one more place under the limit for this many entries. */
const ENTRIES_PER_PLACE = 100;

export interface LongPoll {
  owners: string[];
  /** How many entries the call's `destinations` and `skip` lists have together. */
  listed: number;
  waitMs: number;
  read: () => InboxItem[];
  /** Registers a function to call if the client goes away. */
  onHangUp: (listener: () => void) => void;
}

/** Holds `receive` calls until a message arrives. */
export class LongPolls {
  private readonly byOwner = new Map<string, Set<() => void>>();
  private placesTaken = 0;

  constructor(inbox: Inbox) {
    inbox.on("arrived", (owner) => {
      for (const wake of this.byOwner.get(owner) ?? []) wake();
    });
  }

  async waitForItems({ owners, listed, waitMs, read, onHangUp }: LongPoll): Promise<InboxItem[]> {
    let items = read();
    if (items.length > 0 || waitMs === 0) return items;
    if (this.placesTaken >= LIMITS.waitingReceivesPerLagemodul) {
      throw new VidalError("UNAVAILABLE", `Too many receive calls are waiting already. Keep one for each participant.`);
    }
    let over = false;
    let resume = (): void => undefined;
    const wake = (): void => resume();
    const end = (): void => {
      over = true;
      wake();
    };
    const timer = setTimeout(end, waitMs);
    onHangUp(end);
    const places = 1 + Math.floor(listed / ENTRIES_PER_PLACE);
    this.placesTaken += places;
    for (const owner of owners) this.byOwner.set(owner, (this.byOwner.get(owner) ?? new Set<() => void>()).add(wake));
    try {
      while (items.length === 0 && !over) {
        await new Promise<void>((resolve) => {
          resume = resolve;
        });
        if (!over) items = read();
      }
      return items;
    } finally {
      clearTimeout(timer);
      this.placesTaken -= places;
      for (const owner of owners) this.byOwner.get(owner)?.delete(wake);
    }
  }
}
