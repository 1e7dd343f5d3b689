import { isEssential } from "../../common/envelope/envelope.js";
import type { Store } from "../../common/storage/store.js";
import { PROBE, type Waiting } from "./offer-schedule.js";

/** What shows that a delivery has come further than those that wait in this state. */
const BEYOND: Record<Waiting, string> = {
  offered: "state IN ('stored', 'committed', 'refused') OR problem_at >= offered_at",
  stored: "state IN ('committed', 'refused')",
};

export interface Offer {
  id: number;
  offeredAt: number;
  via: string | null;
  type: string;
}

/** One recipient's messages that wait for the same receipt. With `only`, those of these types alone. */
export class Unconfirmed {
  constructor(
    private readonly store: Store,
    private readonly recipient: string,
    private readonly state: Waiting,
    private readonly only?: string[],
  ) {}

  head(): Offer | undefined {
    return this.first(1, "ASC")[0];
  }

  /** A probe, and up to `most` messages that were offered before one that is confirmed. */
  toOfferAgain(head: Offer, most: number): number[] {
    const leader = this.store.get<Pick<Offer, "id" | "offeredAt">>(
      `SELECT message AS id, offered_at AS offeredAt FROM deliveries
       WHERE message > ? AND recipient = ? AND offered_at >= ? AND (${BEYOND[this.state]}) ORDER BY message DESC LIMIT 1`,
      ...[head.id, this.recipient, head.offeredAt],
    );
    const overtaken = leader ? this.first(most, "ASC", leader.id, leader.offeredAt) : [];
    return [...new Set([...this.first(PROBE, "ASC"), ...overtaken, ...this.first(1, "DESC")].map(({ id }) => id))];
  }

  private first(count: number, order: "ASC" | "DESC", belowId = Infinity, offeredBy = Infinity): Offer[] {
    const { store, recipient, state, only } = this;
    const found: Offer[] = [];
    const rows = store.iterate<Offer>(
      `SELECT message AS id, coalesce(offered_at, 0) AS offeredAt, via, type
       FROM deliveries INDEXED BY deliveries_open JOIN outbox ON outbox.id = message
       WHERE recipient = ? AND state = ? AND status_code IS NULL AND lane <> 'local' AND message < ? AND offeredAt <= ?
       ORDER BY message ${order}`,
      ...[recipient, state, belowId, offeredBy],
    );
    for (const row of rows) if ((!only || isEssential(row.type, only)) && found.push(row) >= count) break;
    return found;
  }
}
