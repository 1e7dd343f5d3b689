import { EventEmitter } from "node:events";
import { VidalError } from "../../../common/base/errors.js";
import type { SentMessage } from "../../../common/protocol/http/client-api.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { ArrivalStore } from "../inbound/deduplication.js";
import type { Keyring } from "../../register/keyring.js";
import type { Addressing, Outbox } from "./outbox.js";
import { packParcels, type OutgoingMessage } from "./parcels.js";
import type { Sealer } from "./sealer.js";

interface Submission {
  message: SentMessage;
  text: string;
  addressing: Addressing;
}

interface OutboxWriterDeps {
  ownOid: string;
  store: Store;
  outbox: Outbox;
  arrivals: ArrivalStore;
  keyring: Keyring;
  sealer: Sealer;
}

/**
 * Stores checked messages, all that have come since the last transaction together. Recipients on this Lagemodul get
 * theirs in that same transaction, with the same signature and proof as any other.
 */
export class OutboxWriter extends EventEmitter<{ accepting: [SentMessage] }> {
  private openBatch: { submissions: Submission[]; answers: Promise<(string | VidalError)[]> } | undefined;

  constructor(private readonly deps: OutboxWriterDeps) {
    super();
  }

  /** Resolves once the message is on disk, with its JSON, or with that of the earlier send which it repeats. */
  async accept(message: SentMessage, addressing: Addressing): Promise<string> {
    const batch = (this.openBatch ??= this.newBatch());
    const place = batch.submissions.push({ message, text: JSON.stringify(message), addressing }) - 1;
    const answer = (await batch.answers)[place]!;
    if (typeof answer === "string") return answer;
    throw answer;
  }

  private newBatch(): NonNullable<OutboxWriter["openBatch"]> {
    const submissions: Submission[] = [];
    const close = (): void => {
      if (this.openBatch?.submissions === submissions) this.openBatch = undefined;
    };
    const answers = this.deps.store.write(() => {
      close();
      return this.storeBatch(submissions);
    });
    answers.catch(close);
    return { submissions, answers };
  }

  private storeBatch(submissions: Submission[]): (string | VidalError)[] {
    const local: OutgoingMessage[] = [];
    const answers = submissions.map(({ message, text, addressing }) => {
      const outcome = this.deps.outbox.accept(message, text, addressing);
      if (outcome instanceof VidalError) return outcome;
      if ("repeat" in outcome) return JSON.stringify(outcome.repeat);
      if (outcome.local.recipients.length > 0) local.push(outcome.local);
      this.emit("accepting", message);
      return text;
    });
    this.deliverLocally(local);
    return answers;
  }

  private deliverLocally(local: OutgoingMessage[]): void {
    const { ownOid, keyring, sealer, arrivals } = this.deps;
    const key = keyring.signingKey;
    for (const parcel of packParcels(local)) {
      const { source, group, recipients, messages } = parcel;
      arrivals.storeFirstCopies({
        origin: ownOid,
        source,
        proof: {
          signature: sealer.signParcel(parcel, key),
          signer: key.attestation,
          group: group?.jws,
          members: group?.members,
        },
        byCourier: false,
        messages: messages.flatMap(({ messageId, text, deadline, send }) =>
          recipients.map((recipient) => ({ messageId, recipient, text, deadline, send })),
        ),
      });
    }
  }
}
