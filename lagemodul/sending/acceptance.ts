import { EventEmitter } from "node:events";
import { VidalError } from "../../common/errors/error.js";
import type { SentMessage } from "../../common/http/client-api.js";
import type { Store } from "../../common/storage/store.js";
import type { Arrivals } from "../receiving/arrivals.js";
import type { Keyring } from "../register/keyring.js";
import type { Addressing, Outbox } from "./outbox.js";
import { pack, type Outgoing } from "./parcels.js";
import type { Sealer } from "./sealer.js";

interface Submission {
  message: SentMessage;
  text: string;
  addressing: Addressing;
}

interface Parts {
  ownOid: string;
  store: Store;
  outbox: Outbox;
  arrivals: Arrivals;
  keyring: Keyring;
  sealer: Sealer;
}

/**
 * Stores checked messages, all that have come since the last transaction together. Recipients on this Lagemodul get
 * theirs in that same transaction, with the same signature and proof as any other.
 */
export class Acceptance extends EventEmitter<{ accepting: [SentMessage] }> {
  private open: { submissions: Submission[]; answers: Promise<(string | VidalError)[]> } | undefined;

  constructor(private readonly parts: Parts) {
    super();
  }

  /** Resolves once the message is on disk, with its JSON, or with that of the earlier send which it repeats. */
  async accept(message: SentMessage, addressing: Addressing): Promise<string> {
    const batch = (this.open ??= this.newBatch());
    const place = batch.submissions.push({ message, text: JSON.stringify(message), addressing }) - 1;
    const answer = (await batch.answers)[place]!;
    if (typeof answer === "string") return answer;
    throw answer;
  }

  private newBatch(): NonNullable<Acceptance["open"]> {
    const submissions: Submission[] = [];
    const close = (): void => {
      if (this.open?.submissions === submissions) this.open = undefined;
    };
    const answers = this.parts.store.write(() => {
      close();
      return this.store(submissions);
    });
    answers.catch(close);
    return { submissions, answers };
  }

  private store(submissions: Submission[]): (string | VidalError)[] {
    const local: Outgoing[] = [];
    const answers = submissions.map(({ message, text, addressing }) => {
      const outcome = this.parts.outbox.accept(message, text, addressing);
      if (outcome instanceof VidalError) return outcome;
      if ("repeat" in outcome) return JSON.stringify(outcome.repeat);
      if (outcome.local.recipients.length > 0) local.push(outcome.local);
      this.emit("accepting", message);
      return text;
    });
    this.deliver(local);
    return answers;
  }

  private deliver(local: Outgoing[]): void {
    const { ownOid, keyring, sealer, arrivals } = this.parts;
    const key = keyring.signingKey;
    for (const parcel of pack(local)) {
      const { source, group, recipients, messages } = parcel;
      arrivals.keep({
        origin: ownOid,
        source,
        proof: {
          signature: sealer.sign(parcel, key),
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
