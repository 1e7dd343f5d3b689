import type { Store } from "../../../common/base/storage/store.js";
import { isEssential } from "../../../common/protocol/envelope/envelope.js";
import { DeliveryTable, type UnconfirmedDelivery } from "../../storage/delivery-table.js";
import { TRIAL_MESSAGES, type UnconfirmedState } from "./retransmit-timer.js";

/**
 * Selects the messages for a retransmission, among one recipient's deliveries in one state. With `onlyTypes`, it
 * considers only messages of those types. retransmit-timer.ts explains trials and overtaking.
 */
export class UnconfirmedDeliveries {
  private readonly table: DeliveryTable;

  constructor(
    store: Store,
    private readonly recipient: string,
    private readonly state: UnconfirmedState,
    private readonly onlyTypes?: string[],
  ) {
    this.table = new DeliveryTable(store);
  }

  oldest(): UnconfirmedDelivery | undefined {
    return this.select(1, "ASC")[0];
  }

  /**
   * The outbox ids of a trial retransmission, and of up to `maxOvertaken` overtaken messages. A message is overtaken
   * if a later one has a receipt although it was uploaded no earlier. A copy that is still under way therefore does
   * not count as lost.
   */
  toRetransmit(oldest: UnconfirmedDelivery, maxOvertaken: number): number[] {
    const overtaker = this.table.overtaker(this.recipient, this.state, oldest);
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
    const { table, recipient, state, onlyTypes } = this;
    const found: UnconfirmedDelivery[] = [];
    for (const row of table.unconfirmed(recipient, state, order, belowId, offeredBy)) {
      if (onlyTypes && !isEssential(row.type, onlyTypes)) continue;
      found.push(row);
      if (found.length >= count) break;
    }
    return found;
  }
}
