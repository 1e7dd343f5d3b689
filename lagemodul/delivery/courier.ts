import { isWithin } from "../../common/protocol/address/oid.js";
import type { Envelope } from "../../common/protocol/envelope/envelope.js";
import { VidalError } from "../../common/base/errors.js";
import type { CourierBatch, CourierResult } from "../../common/admin/api/lagemodul-schemas.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { Lagemodul } from "../assemble.js";
import { packParcels } from "./outbound/parcels.js";
import { countMessageIds, latestReceipts } from "./receipt.js";

const RECEIPTS_PER_EXPORT = 20_000;
const RECEIPT_LIFETIME_MS = DAY_MS;

/**
 * The next batch of what waits for the recipients within `to`, sealed exactly as for a node. Nothing changes here:
 * the messages stay in the outbox until receipts come, by whichever way. The last batch holds the receipts.
 */
export async function exportForCourier(
  lagemodul: Lagemodul,
  to: string | undefined,
  after: number,
): Promise<CourierBatch> {
  const { directory, outboxReader, uploader, receipts, arrivals, credentials, store, clock } = lagemodul;
  // An empty file for a mistyped OID would send the courier off with nothing.
  if (to !== undefined && !directory.find(to) && ![...directory.all().keys()].some((oid) => isWithin(oid, to))) {
    const remedy = "Name a participant, a Lagemodul or a subtree, or leave it out for all.";
    throw new VidalError("UNKNOWN_DESTINATION", `to: nobody in the register lies within ${to}. ${remedy}`);
  }
  // A participant's OID stands for its Lagemodul too, since receipts are addressed to that.
  const wanted = (oid: string): boolean =>
    to === undefined || isWithin(oid, to) || directory.find(to)?.entry.oid === oid;
  const messages = outboxReader.unconfirmedAfter(after, (oid) => wanted(oid) && !!directory.find(oid));
  const last = messages.at(-1);
  if (last) {
    await store.durable;
    const envelopes: Envelope[] = await Promise.all(packParcels(messages).map((parcel) => uploader.seal(parcel)));
    return { envelopes, records: [], messages: messages.length, receipts: 0, next: last.id };
  }
  const pending = [
    ...receipts.pending(RECEIPTS_PER_EXPORT),
    ...arrivals.courierReceipts(clock.steady() - RECEIPT_LIFETIME_MS),
  ];
  const due = pending.filter(({ origin }) => wanted(origin));
  const count = countMessageIds(latestReceipts(due.map(({ receipt }) => receipt)));
  await store.durable;
  // The own entry lets the other side answer even if it has not seen our current key.
  const records = [directory.records.jwsOf(`entry/${credentials.identity.oid}`) ?? []].flat();
  return { envelopes: await receipts.seal(due), records, messages: 0, receipts: count };
}

/** Takes in what a courier has brought, with every check that a node's delivery gets. Importing twice changes nothing. */
export async function importFromCourier(
  { directory, intake }: Lagemodul,
  envelopes: unknown[],
  records: string[],
): Promise<CourierResult> {
  const { refusals } = await directory.records.merge(records, directory.vetoRevokedLagemodul);
  const result = await intake.ingest(
    envelopes.map((envelope) => JSON.stringify({ envelope })),
    true,
  );
  return { ...result, faults: [...new Set([...refusals.map(({ message }) => message), ...result.faults])] };
}
