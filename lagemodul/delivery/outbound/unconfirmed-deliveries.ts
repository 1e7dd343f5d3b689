import type { Store } from "../../../common/base/storage/store.js";
import { isEssential } from "../../../common/protocol/envelope/envelope.js";
import { TRIAL_MESSAGES, type UnconfirmedState } from "./retransmit-timer.js";

/** By state: the SQL condition that a delivery has got a receipt which the deliveries in that state still wait for. */
const HAS_ADVANCED: Record<UnconfirmedState, string> = {
  offered: "state IN ('stored', 'committed', 'refused') OR problem_at >= offered_at",
  stored: "state IN ('committed', 'refused')",
};

export interface UnconfirmedDelivery {
  /** The message's id in the outbox. */
  id: number;
  offeredAt: number;
  /** The node that the message was last uploaded to. */
  via: string | null;
  type: string;
}

/**
 * Selects the messages for a retransmission, among one recipient's deliveries in one state. With `onlyTypes`, it
 * considers only messages of those types. retransmit-timer.ts explains trials and overtaking.
 */
export class UnconfirmedDeliveries {
  constructor(
    private readonly store: Store,
    private readonly recipient: string,
    private readonly state: UnconfirmedState,
    private readonly onlyTypes?: string[],
  ) {}

  oldest(): UnconfirmedDelivery | undefined {
    return this.select(1, "ASC")[0];
  }

  /**
   * The outbox ids of a trial retransmission, and of up to `maxOvertaken` overtaken messages. A message is overtaken
   * if a later one has a receipt although it was uploaded no earlier. A copy that is still under way therefore does
   * not count as lost.
   */
  toRetransmit(oldest: UnconfirmedDelivery, maxOvertaken: number): number[] {
    const overtaker = this.store.get<Pick<UnconfirmedDelivery, "id" | "offeredAt">>(
      `SELECT message AS id, offered_at AS offeredAt FROM deliveries
       WHERE message > ? AND recipient = ? AND offered_at >= ? AND (${HAS_ADVANCED[this.state]}) ORDER BY message DESC LIMIT 1`,
      oldest.id,
      this.recipient,
      oldest.offeredAt,
    );
    const overtaken = overtaker ? this.select(maxOvertaken, "ASC", overtaker.id, overtaker.offeredAt) : [];
    const selected = [...this.select(TRIAL_MESSAGES, "ASC"), ...overtaken, ...this.select(1, "DESC")];
    return [...new Set(selected.map(({ id }) => id))];
  }

  /**
   * The first or last `count` deliveries whose id is below `belowId`, and which were last uploaded no later than
   * `offeredBy`.
   */
  private select(
    count: number,
    order: "ASC" | "DESC",
    belowId = Infinity,
    offeredBy = Infinity,
  ): UnconfirmedDelivery[] {
    const { store, recipient, state, onlyTypes } = this;
    const found: UnconfirmedDelivery[] = [];
    const rows = store.iterate<UnconfirmedDelivery>(
      `SELECT message AS id, coalesce(offered_at, 0) AS offeredAt, via, type
       FROM deliveries INDEXED BY deliveries_open JOIN outbox ON outbox.id = message
       WHERE recipient = ? AND state = ? AND status_code IS NULL AND lane <> 'local' AND message < ? AND offeredAt <= ?
       ORDER BY message ${order}`,
      recipient,
      state,
      belowId,
      offeredBy,
    );
    for (const row of rows) {
      if (onlyTypes && !isEssential(row.type, onlyTypes)) continue;
      found.push(row);
      if (found.length >= count) break;
    }
    return found;
  }
}
