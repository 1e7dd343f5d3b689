import { Type } from "typebox";
import { compileCheck } from "../../../common/base/schema-check.js";
import { Envelope, RECEIPTS_TYPE } from "../../../common/protocol/envelope/envelope.js";
import { errorMessage, VidalError } from "../../../common/base/errors.js";
import { NodeEcho } from "../../../common/protocol/link/wire-format.js";
import type { Log } from "../../../common/base/log/log.js";
import { verifyAttestation } from "../../../common/protocol/pki/attestation.js";
import { speaksFor, type Credentials } from "../../../common/protocol/pki/trust.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { Store } from "../../../common/base/storage/store.js";
import { parseJson } from "../../../common/base/text/json.js";
import type { DeliveryStore } from "../outbound/delivery-status.js";
import { checkReceipts, countMessageIds, type Receipt } from "../receipt.js";
import type { ReceiptSender } from "./receipt-sender.js";
import type { ArrivalStore } from "./deduplication.js";
import type { EnvelopeOpener } from "./envelope-opener.js";
import type { ParcelCheck } from "./parcel-check.js";
import type { PingHandler } from "../pings.js";

const checkDelivery = compileCheck(
  Type.Object({ envelope: Type.Optional(Envelope), echo: Type.Optional(Type.String()) }),
);
const checkEcho = compileCheck(NodeEcho);

export interface IntakeResult {
  /** Messages that were put into an inbox. */
  delivered: number;
  /** Messages that were here already, or past their deadline. */
  skipped: number;
  receipts: number;
  /** Why envelopes or messages were turned away. */
  faults: string[];
}

/** What to write for one delivery. */
type PreparedWrite = (tally: IntakeResult) => void;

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

/** Everything that comes in: messages, receipts and nodes' echoes. Nothing that is wrong holds up what follows it. */
export class Intake {
  /** Copies of messages that were malformed, forged or not allowed. */
  turnedAway = 0;
  private lastFailure = "";

  constructor(private readonly deps: IntakeDeps) {}

  /** Resolves once all of it is on disk, in order. It rejects only if the store fails. */
  async ingest(contents: string[], byCourier = false): Promise<IntakeResult> {
    await this.deps.directory.records.mergesDone;
    const steps = await Promise.all(contents.map((content) => this.prepare(content, byCourier)));
    const result = await this.deps.store.write(() => {
      const tally: IntakeResult = { delivered: 0, skipped: 0, receipts: 0, faults: [] };
      for (const step of steps) step(tally);
      return tally;
    });
    this.lastFailure = "";
    return result;
  }

  logStoreFailure(error: unknown): void {
    const reason = errorMessage(error);
    if (reason !== this.lastFailure) this.deps.log.error({ reason }, "Cannot store deliveries; they wait at the nodes");
    this.lastFailure = reason;
  }

  private async prepare(content: string, byCourier: boolean): Promise<PreparedWrite> {
    let envelope: Envelope | undefined;
    try {
      const delivery = checkDelivery(parseJson(content, "A delivery"), "A delivery");
      envelope = delivery.envelope;
      return await (envelope ? this.prepareEnvelope(envelope, byCourier) : this.prepareEcho(delivery.echo ?? ""));
    } catch (cause) {
      // Any other error's text may quote what it stumbled over.
      const error = cause instanceof VidalError ? cause : new VidalError("UNTRUSTED", "It is malformed.");
      const { id, sender, messageIds } = envelope ?? {};
      this.deps.log.warn({ envelope: id, sender, messageIds, reason: error.message }, "Turned away a delivery");
      this.turnedAway += messageIds?.length || 1;
      const recipients = envelope && this.recipientsHere(envelope);
      this.deps.log.step("turnedAway", messageIds ?? [], { source: sender, recipients, code: error.toBody().code });
      return (tally) => {
        tally.faults.push(error.message);
        if (envelope) this.reportProblem(envelope, error);
      };
    }
  }

  private recipientsHere({ recipients }: Envelope): string[] {
    const { directory, credentials } = this.deps;
    const isHere = (oid: string): boolean =>
      (directory.find(oid)?.entry.oid ?? credentials.identity.oid) === credentials.identity.oid;
    return [...new Set(recipients)].filter((oid) => speaksFor(credentials.identity, oid) && isHere(oid));
  }

  private async prepareEnvelope(envelope: Envelope, byCourier: boolean): Promise<PreparedWrite> {
    const { opener, parcels, arrivals, receipts, deliveries } = this.deps;
    const recipients = this.recipientsHere(envelope);
    if (recipients.length === 0) {
      if (byCourier) return () => undefined;
      throw new VidalError("UNTRUSTED", "It is for another Lagemodul.");
    }
    const { signer, plaintext } = await opener.open(envelope);
    if (envelope.type === RECEIPTS_TYPE) {
      const list = checkReceipts(parseJson(plaintext, "Receipts"), "Receipts");
      const own = list.filter(({ recipient }) => speaksFor(signer.identity, recipient));
      return (tally) => {
        for (const receipt of own) deliveries.applyReceipt(receipt);
        tally.receipts += countMessageIds(own);
      };
    }
    const { arrival, refusals } = await parcels.check(envelope, recipients, signer, plaintext);
    this.turnedAway += refusals.length;
    for (const { messageId, source, recipient, code } of refusals) {
      this.deps.log.step("turnedAway", [messageId], { source, recipients: [recipient], code });
    }
    return (tally) => {
      const fresh = arrivals.storeFirstCopies({ ...arrival, byCourier });
      receipts.enqueue(
        arrival.origin,
        refusals
          .filter((refusal) => !arrivals.repeatReceiptIfStored(arrival.origin, refusal))
          .map(({ messageId, ...refusal }) => ({ ...refusal, messageIds: [messageId], state: "refused" })),
      );
      tally.delivered += fresh;
      tally.skipped += arrival.messages.length - fresh;
      tally.faults.push(...new Set(refusals.map(({ reason = "" }) => reason)));
    };
  }

  private async prepareEcho(jws: string): Promise<PreparedWrite> {
    const { body, signer } = await verifyAttestation(this.deps.credentials.trust, "vidal-echo", jws);
    if (signer.role !== "node") throw new VidalError("UNTRUSTED", `${signer.oid} is no node.`);
    const { sender, messageIds } = checkEcho(body, "An echo");
    return () => {
      for (const messageId of messageIds) this.deps.pings.handleEcho(signer.oid, sender, messageId);
    };
  }

  /** The sender offers it again, freshly sealed and by another node, and gives up after a few such answers. */
  private reportProblem(envelope: Envelope, error: VidalError): void {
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
    this.deps.receipts.enqueue(origin, problems);
  }
}
