import { EventEmitter } from "node:events";
import { VidalError } from "../../../common/base/errors.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import type { SentMessage } from "../../../common/protocol/http/client-api.js";
import type { Keyring } from "../../register/keyring.js";
import type { ArrivalStore } from "../inbound/deduplication.js";
import type { Addressing } from "./addressing.js";
import type { Outbox } from "./outbox.js";
import { packParcels, type OutgoingMessage } from "./parcels.js";
import type { Sealer } from "./sealer.js";

interface Submission {
  message: SentMessage;
  addressing: Addressing;
}

interface OpenBatch {
  submissions: Submission[];
  answers: Promise<(string | VidalError)[]>;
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
 * Writes checked messages to the outbox. All messages that arrive before the next transaction starts form one batch.
 * Recipients on this Lagemodul get their copies in the same transaction, with the same signature and proof as any other
 * recipient, and the batch lets those messages share a signature.
 *
 * The `accepting` event is emitted for each accepted message inside the transaction, so a listener can store more with
 * it.
 */
export class OutboxWriter extends EventEmitter<{ accepting: [Tx, SentMessage] }> {
  private openBatch: OpenBatch | undefined;

  constructor(private readonly deps: OutboxWriterDeps) {
    super();
  }

  /** Resolves once the message is on disk. The result is its JSON, or that of the earlier send which it repeats. */
  async accept(message: SentMessage, addressing: Addressing): Promise<string> {
    this.openBatch ??= this.newBatch();
    const { submissions, answers } = this.openBatch;
    const index = submissions.length;
    submissions.push({ message, addressing });
    const answer = (await answers)[index]!;
    if (typeof answer === "string") return answer;
    throw answer;
  }

  private newBatch(): OpenBatch {
    const submissions: Submission[] = [];
    const close = (): void => {
      if (this.openBatch?.submissions === submissions) this.openBatch = undefined;
    };
    const answers = this.deps.store.write((tx) => {
      close();
      return this.storeBatch(tx, submissions);
    });
    // The write can fail before it has run our work, and later messages must not join that failed batch.
    answers.catch(close);
    return { submissions, answers };
  }

  private storeBatch(tx: Tx, submissions: Submission[]): (string | VidalError)[] {
    const local: OutgoingMessage[] = [];
    const answers = submissions.map(({ message, addressing }) => {
      const outcome = this.deps.outbox.accept(tx, message, addressing);
      if (outcome instanceof VidalError) return outcome;
      if ("repeat" in outcome) return JSON.stringify(outcome.repeat);
      if (outcome.local.recipients.length > 0) local.push(outcome.local);
      this.emit("accepting", tx, message);
      return outcome.local.text;
    });
    this.deliverLocally(tx, local);
    return answers;
  }

  private deliverLocally(tx: Tx, local: OutgoingMessage[]): void {
    const { ownOid, keyring, sealer, arrivals } = this.deps;
    const key = keyring.signingKey;
    for (const parcel of packParcels(local)) {
      const { source, group, recipients, messages } = parcel;
      arrivals.storeFirstCopies(tx, {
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
