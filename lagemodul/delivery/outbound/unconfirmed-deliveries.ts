import { isEssential } from "../../../common/protocol/envelope/envelope.js";
import type { Store } from "../../../common/base/storage/store.js";
import { TRIAL_MESSAGES, type UnconfirmedState } from "./retransmit-timer.js";

/** What shows that a delivery has come further than those that wait in this state. */
const HAS_ADVANCED: Record<UnconfirmedState, string> = {
  offered: "state IN ('stored', 'committed', 'refused') OR problem_at >= offered_at",
  stored: "state IN ('committed', 'refused')",
};

export interface UnconfirmedDelivery {
  id: number;
  offeredAt: number;
  via: string | null;
  type: string;
}

/** One recipient's messages that wait for the same receipt. With `only`, those of these types alone. */
export class UnconfirmedDeliveries {
  constructor(
    private readonly store: Store,
    private readonly recipient: string,
    private readonly state: UnconfirmedState,
    private readonly only?: string[],
  ) {}

  oldest(): UnconfirmedDelivery | undefined {
    return this.select(1, "ASC")[0];
  }

  /** A probe, and up to `most` messages that were offered before one that is confirmed. */
  toRetransmit(head: UnconfirmedDelivery, most: number): number[] {
    const leader = this.store.get<Pick<UnconfirmedDelivery, "id" | "offeredAt">>(
      `SELECT message AS id, offered_at AS offeredAt FROM deliveries
       WHERE message > ? AND recipient = ? AND offered_at >= ? AND (${HAS_ADVANCED[this.state]}) ORDER BY message DESC LIMIT 1`,
      ...[head.id, this.recipient, head.offeredAt],
    );
    const overtaken = leader ? this.select(most, "ASC", leader.id, leader.offeredAt) : [];
    return [
      ...new Set([...this.select(TRIAL_MESSAGES, "ASC"), ...overtaken, ...this.select(1, "DESC")].map(({ id }) => id)),
    ];
  }

  private select(
    count: number,
    order: "ASC" | "DESC",
    belowId = Infinity,
    offeredBy = Infinity,
  ): UnconfirmedDelivery[] {
    const { store, recipient, state, only } = this;
    const found: UnconfirmedDelivery[] = [];
    const rows = store.iterate<UnconfirmedDelivery>(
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
