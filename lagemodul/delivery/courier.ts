import type { CourierBatch, CourierResult } from "../../common/admin/api/lagemodul-schemas.js";
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import type { ArrivalStore } from "./inbound/deduplication.js";
import type { Intake } from "./inbound/intake.js";
import type { ReceiptSender } from "./inbound/receipt-sender.js";
import type { OutboxReader } from "./outbound/outbox-reader.js";
import { packParcels } from "./outbound/parcels.js";
import type { Uploader } from "./outbound/uploader.js";
import { countMessageIds, latestReceipts } from "./receipt.js";

const RECEIPTS_PER_EXPORT = 20_000;
/** For this long after its deadline, every export holds a receipt for a message that came by courier. */
const RECEIPT_LIFETIME_MS = DAY_MS;

interface CourierExchangeDeps {
  ownOid: string;
  store: Store;
  clock: Clock;
  directory: Directory;
  outboxReader: OutboxReader;
  uploader: Uploader;
  receipts: ReceiptSender;
  arrivals: ArrivalStore;
  intake: Intake;
}

/** Exports and imports the envelopes that a courier carries on a USB stick while a site has no connection. */
export class CourierExchange {
  constructor(private readonly deps: CourierExchangeDeps) {}

  /**
   * The next batch of messages for the recipients within `to`, sealed exactly as for a node. The last batch holds the
   * receipts. Exporting changes nothing: the messages stay in the outbox until their receipts come, by whichever way.
   * Like an upload, an export waits until what it has read is on disk.
   */
  async exportBatch(to: string | undefined, after: number): Promise<CourierBatch> {
    const { ownOid, directory, outboxReader, uploader, receipts, arrivals, store, clock } = this.deps;
    // An empty file for a mistyped OID would send the courier off with nothing.
    if (to !== undefined && !directory.find(to) && ![...directory.all().keys()].some((oid) => isWithin(oid, to))) {
      const remedy = "Name a participant, a Lagemodul or a subtree, or leave it out for all.";
      throw new VidalError("UNKNOWN_DESTINATION", `to: nobody in the register lies within ${to}. ${remedy}`);
    }
    // A participant's OID stands for its Lagemodul too, since receipts are addressed to the Lagemodul.
    const wanted = (oid: string): boolean =>
      to === undefined || isWithin(oid, to) || directory.find(to)?.entry.oid === oid;
    const messages = outboxReader.unconfirmedAfter(after, (oid) => wanted(oid) && !!directory.find(oid));
    const last = messages.at(-1);
    if (last) {
      await store.durable;
      const envelopes = await Promise.all(packParcels(messages).map((parcel) => uploader.seal(parcel)));
      return { envelopes, records: [], messages: messages.length, receipts: 0, next: last.id };
    }
    const pending = [
      ...receipts.pending(RECEIPTS_PER_EXPORT),
      ...arrivals.courierReceipts(clock.steady() - RECEIPT_LIFETIME_MS),
    ];
    const due = pending.filter(({ origin }) => wanted(origin));
    const count = countMessageIds(latestReceipts(due.map(({ receipt }) => receipt)));
    await store.durable;
    // Our register entry goes along, so that the other side can answer even if it has not seen our current key.
    const ownEntry = directory.records.jwsOf(`entry/${ownOid}`);
    const records = ownEntry === undefined ? [] : [ownEntry];
    return { envelopes: await receipts.seal(due), records, messages: 0, receipts: count };
  }

  /** Imports a batch, with every check that a node's delivery gets. Importing it twice delivers nothing twice. */
  async importBatch(envelopes: unknown[], records: string[]): Promise<CourierResult> {
    const { directory, intake } = this.deps;
    const { refusals } = await directory.records.merge(records, directory.vetoRevokedLagemodul);
    const contents = envelopes.map((envelope) => JSON.stringify({ envelope }));
    const result = await intake.ingest(contents, true);
    return { ...result, faults: [...new Set([...refusals.map(({ message }) => message), ...result.faults])] };
  }
}
