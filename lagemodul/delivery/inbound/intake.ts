import { Type } from "typebox";
import { errorMessage, isTransient, VidalError } from "../../../common/base/errors.js";
import type { Log } from "../../../common/base/log/log.js";
import { compileCheck } from "../../../common/base/schema-check.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { parseJson } from "../../../common/base/text/json.js";
import { Envelope, RECEIPTS_TYPE } from "../../../common/protocol/envelope/envelope.js";
import { NodeEcho } from "../../../common/protocol/link/wire-format.js";
import { verifyAttestation } from "../../../common/protocol/pki/attestation.js";
import { speaksFor, type Credentials } from "../../../common/protocol/pki/trust.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { DeliveryStore } from "../outbound/delivery-status.js";
import type { PingHandler } from "../pings.js";
import { checkReceipts, countMessageIds, type Receipt } from "../receipt.js";
import type { ArrivalStore } from "./deduplication.js";
import type { EnvelopeOpener } from "./envelope-opener.js";
import type { ParcelCheck } from "./parcel-check.js";
import type { ReceiptSender } from "./receipt-sender.js";

const checkDelivery = compileCheck(
  Type.Object({ envelope: Type.Optional(Envelope), echo: Type.Optional(Type.String()) }),
);
const checkEcho = compileCheck(NodeEcho);

export interface IntakeResult {
  /** How many messages were put into an inbox. */
  delivered: number;
  /** How many messages were here already, or past their deadline. */
  skipped: number;
  receipts: number;
  /** Why envelopes or messages were turned away. */
  faults: string[];
}

/** The part of handling one delivery that runs inside the transaction. It adds what it did to `result`. */
type PreparedWrite = (tx: Tx, result: IntakeResult) => void;

interface PreparedDelivery {
  envelope: Envelope | undefined;
  write: PreparedWrite;
}

interface IntakeDeps {
  credentials: Credentials;
  store: Store;
  directory: Directory;
  opener: EnvelopeOpener;
  parcels: ParcelCheck;
  arrivals: ArrivalStore;
  receipts: ReceiptSender;
  deliveries: DeliveryStore;
  pings: PingHandler;
  log: Log;
}

/**
 * The way in for everything that nodes and couriers deliver: messages, receipts, and nodes' echoes of pings.
 *
 * A batch is handled in two steps. First all its deliveries are decrypted and checked side by side, since that is
 * asynchronous and cannot happen inside a transaction. Then one transaction writes the results in the order of arrival.
 * A delivery that fails a check is turned away and counts as handled, so that it cannot block the queue behind it.
 */
export class Intake {
  /** How many copies of messages were malformed, forged or not allowed. */
  turnedAway = 0;
  /** Why the last batch could not be stored. */
  failure: string | undefined;

  constructor(private readonly deps: IntakeDeps) {}

  /**
   * Resolves once the whole batch is on disk. It rejects only if the store fails, and the batch must then not be acked.
   */
  async ingest(contents: string[], byCourier = false): Promise<IntakeResult> {
    // Records that arrived before these deliveries, such as a new sender's entry, must count when they are checked.
    await this.deps.directory.records.mergesDone;
    const prepared = await Promise.all(contents.map((content) => this.prepare(content, byCourier)));
    const result = await this.writeAll(prepared);
    this.failure = undefined;
    return result;
  }

  /** Logs why `ingest` has failed, once for as long as the reason stays the same. */
  logStoreFailure(error: unknown): void {
    const reason = errorMessage(error);
    if (reason !== this.failure) this.deps.log.error({ reason }, "Cannot store deliveries; they wait at the nodes");
    this.failure = reason;
  }

  /**
   * Writes a batch in one transaction. If that fails for any reason but the store's, the batch would fail again for
   * ever. Its deliveries are then written one by one, and the one that fails is turned away.
   */
  private async writeAll(prepared: PreparedDelivery[]): Promise<IntakeResult> {
    const noResult = (): IntakeResult => ({ delivered: 0, skipped: 0, receipts: 0, faults: [] });
    const write = (writes: PreparedWrite[], before: IntakeResult): Promise<IntakeResult> =>
      this.deps.store.write((tx) => {
        const result = { ...before, faults: [...before.faults] };
        for (const each of writes) each(tx, result);
        return result;
      });
    try {
      return await write(
        prepared.map((each) => each.write),
        noResult(),
      );
    } catch (error) {
      if (isTransient(error)) throw error;
    }
    let result = noResult();
    for (const delivery of prepared) {
      try {
        result = await write([delivery.write], result);
      } catch (error) {
        if (isTransient(error)) throw error;
        result = await write([this.turnAway(delivery.envelope, error)], result);
      }
    }
    return result;
  }

  private async prepare(content: string, byCourier: boolean): Promise<PreparedDelivery> {
    let envelope: Envelope | undefined;
    try {
      const delivery = checkDelivery(parseJson(content, "A delivery"), "A delivery");
      envelope = delivery.envelope;
      const write = await (envelope
        ? this.prepareEnvelope(envelope, byCourier)
        : this.prepareEcho(delivery.echo ?? ""));
      return { envelope, write };
    } catch (cause) {
      return { envelope, write: this.turnAway(envelope, cause) };
    }
  }

  private turnAway(envelope: Envelope | undefined, cause: unknown): PreparedWrite {
    // The text of any other error may quote the message's content, which must stay out of logs and receipts.
    const error = cause instanceof VidalError ? cause : new VidalError("UNTRUSTED", "It is malformed.");
    const { id, sender, messageIds } = envelope ?? {};
    this.deps.log.warn({ envelope: id, sender, messageIds, reason: error.message }, "Turned away a delivery");
    this.turnedAway += messageIds?.length || 1;
    const recipients = envelope && this.recipientsHere(envelope);
    this.deps.log.step("turnedAway", messageIds ?? [], { source: sender, recipients, code: error.toBody().code });
    return (tx, result) => {
      result.faults.push(error.message);
      if (envelope) this.reportProblem(tx, envelope, error);
    };
  }

  private recipientsHere({ recipients }: Envelope): string[] {
    const { directory, credentials } = this.deps;
    const isHere = (oid: string): boolean =>
      (directory.find(oid)?.entry.oid ?? credentials.identity.oid) === credentials.identity.oid;
    return [...new Set(recipients)].filter((oid) => speaksFor(credentials.identity, oid) && isHere(oid));
  }

  private async prepareEnvelope(envelope: Envelope, byCourier: boolean): Promise<PreparedWrite> {
    const { opener, parcels, arrivals, deliveries } = this.deps;
    const recipients = this.recipientsHere(envelope);
    if (recipients.length === 0) {
      // A courier's file may hold envelopes for many Lagemodule.
      if (byCourier) return () => undefined;
      throw new VidalError("UNTRUSTED", "It is for another Lagemodul.");
    }
    const { signer, plaintext } = await opener.open(envelope);
    if (envelope.type === RECEIPTS_TYPE) {
      const list = checkReceipts(parseJson(plaintext, "Receipts"), "Receipts");
      // A Lagemodul can confirm messages only for the recipients that its certificate covers.
      const own = list.filter(({ recipient }) => speaksFor(signer.identity, recipient));
      return (tx, result) => {
        for (const receipt of own) deliveries.applyReceipt(tx, receipt);
        result.receipts += countMessageIds(own);
      };
    }
    const { arrival, refusals } = await parcels.check(envelope, recipients, signer, plaintext);
    this.turnedAway += refusals.length;
    for (const { messageId, source, recipient, code } of refusals) {
      this.deps.log.step("turnedAway", [messageId], { source, recipients: [recipient], code });
    }
    return (tx, result) => {
      const fresh = arrivals.storeFirstCopies(tx, { ...arrival, byCourier });
      arrivals.refuseCopies(tx, arrival, refusals);
      result.delivered += fresh;
      result.skipped += arrival.messages.length - fresh;
      result.faults.push(...new Set(refusals.map(({ reason }) => reason)));
    };
  }

  private async prepareEcho(jws: string): Promise<PreparedWrite> {
    const { body, signer } = await verifyAttestation(this.deps.credentials.trust, "vidal-echo", jws);
    if (signer.role !== "node") throw new VidalError("UNTRUSTED", `${signer.oid} is no node.`);
    const { sender, messageIds } = checkEcho(body, "An echo");
    return (tx) => {
      for (const messageId of messageIds) this.deps.pings.handleEcho(tx, signer.oid, sender, messageId);
    };
  }

  /**
   * Answers an envelope that was turned away with a "problem" receipt. That is not final, as a node may have damaged
   * this one copy: the sender retransmits the message, freshly sealed, and gives up only after a few such receipts.
   */
  private reportProblem(tx: Tx, envelope: Envelope, error: VidalError): void {
    const { sender: source, messageIds, type } = envelope;
    const origin = this.deps.directory.find(source)?.entry.oid;
    if (!origin || type === RECEIPTS_TYPE) return;
    const { code, reason } = error.toBody();
    const problems = this.recipientsHere(envelope).map((recipient): Receipt => ({
      messageIds,
      source,
      recipient,
      state: "problem",
      code,
      reason: reason.slice(0, 1000),
      sealedAt: Date.parse(envelope.time) || undefined,
    }));
    this.deps.receipts.enqueue(tx, origin, problems);
  }
}
