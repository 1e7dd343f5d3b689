import { isTransient, VidalError } from "../../common/base/errors.js";
import { UCRI_BASE, VIDAL_BASE, type SentMessage } from "../../common/protocol/http/client-api.js";
import type { EventBody } from "../chaos/checker/events.js";
import { digestOf } from "../chaos/history.js";
import type { History } from "./history.js";
import { EPOCH_MS } from "./machine.js";
import type { SimulatedProcess } from "./scheduler.js";
import type { Site } from "./site.js";

const RETRY_MS = { first: 500, longest: 8000 };
const SEND = `POST ${UCRI_BASE}/messaging/send`;
const RECEIVE = `POST ${UCRI_BASE}/messaging/receive`;
const COMMIT = `POST ${UCRI_BASE}/messaging/commit`;
const SETTLE = `POST ${VIDAL_BASE}/inbox/settle`;

export interface MessageToSend {
  id: string;
  to: string;
  /** The JSON of a `vidal_adhoc/adhoc`. */
  text: string;
  timeoutSeconds: number;
}

type ReceivedMessage = SentMessage & { sequenceId: number; late?: boolean };
type Status = NonNullable<EventBody<"read">["status"]>;

export const mayHaveTakenEffect = (error: VidalError): boolean =>
  error.code === "UNREACHABLE" && error.details?.cause !== "ECONNREFUSED";

function contentOf({ source, destinations, payload, late }: ReceivedMessage): Partial<EventBody<"read">> {
  if (payload.schemaId === "adhoc")
    return { message: { digest: digestOf(source, destinations[0], "", payload.data), late } };
  const data = JSON.parse(payload.data);
  if (payload.schemaId !== "message_delivery_status") return { notice: data.Event ?? payload.schemaId };
  const { refMessageId: id, destination: recipient, statusCode: code, cause } = data;
  return { status: { id, recipient, code, reason: cause?.reason } };
}

/**
 * A well-behaved system behind a Lagemodul. It repeats each call until it is answered, commits or refuses what it has
 * read before it reads on, and records all of that in the history.
 */
export class Participant {
  /** While this is set, the participant reads nothing new. */
  away = false;
  /** How long it works on what it has read before it commits that. */
  handlingMs = 0;
  refusalPercent = 0;
  removed = false;
  onStatus: (status: Status) => void = () => undefined;
  private openCalls = 0;
  private sendsMade = 0;

  constructor(
    readonly oid: string,
    readonly name: string,
    readonly site: Site,
    private readonly process: SimulatedProcess,
    private readonly history: History,
  ) {}

  /** How many sends and commits have had no answer yet. */
  get busy(): number {
    return this.openCalls;
  }

  async send({ id, to, text, timeoutSeconds }: MessageToSend): Promise<void> {
    const began = this.history.now();
    // The checker tells a resend from a repeat by the `sentDate` in the answer, so each call has one of its own.
    const sentDate = new Date(EPOCH_MS + this.sendsMade++).toISOString();
    const payload = { appId: "vidal_adhoc", appVersion: "1.0", schemaId: "adhoc", contentType: "application/json" };
    const body = { messageId: id, source: this.oid, destinations: [to], sentDate, timeout: timeoutSeconds };
    this.openCalls++;
    const { answer, doubts } = await this.callUntilAnswered(SEND, { ...body, payload: { ...payload, data: text } });
    this.openCalls--;
    const call = {
      began,
      id,
      from: this.oid,
      to,
      digest: digestOf(this.oid, to, "", text),
      askedSeconds: timeoutSeconds,
      doubts,
    };
    if (!(answer instanceof VidalError)) {
      const accepted = answer as SentMessage;
      this.history.record("send", { ...call, sentDate: accepted.sentDate, timeoutSeconds: accepted.timeout });
    } else if (doubts > 0) {
      this.history.record("send", { ...call, sentDate, timeoutSeconds, givenUp: true });
    }
  }

  async readInbox(): Promise<void> {
    const { history, oid: by, process } = this;
    const { random } = process.scheduler;
    while (!this.removed) {
      while (this.away) await process.sleep(RETRY_MS.first);
      const { answer } = await this.callUntilAnswered(RECEIVE, { destinations: [by], maxMessages: 500 });
      const messages = (answer as { messages?: ReceivedMessage[] } | undefined)?.messages ?? [];
      const refused: number[] = [];
      const handled: number[] = [];
      for (const message of messages) {
        const read = { by, sequence: message.sequenceId, id: message.messageId, ...contentOf(message) };
        history.record("read", read);
        if (read.status) this.onStatus(read.status);
        (read.message && random.chance(this.refusalPercent) ? refused : handled).push(read.sequence);
      }
      this.openCalls++;
      if (messages.length > 0) await process.sleep(this.handlingMs + random.between(0, 20));
      await this.settle(refused, true);
      await this.settle(handled, false);
      this.openCalls--;
    }
  }

  /** Most commits are UCRI2's cumulative ones, and the others name each message. */
  private async settle(sequences: number[], refused: boolean): Promise<void> {
    if (sequences.length === 0 || this.removed) return;
    const { history, oid: destination } = this;
    history.record("settling", { by: destination, sequences, refused });
    const refusal = refused ? "It cannot be read." : undefined;
    const { answer, doubts } = await (refused || this.process.scheduler.random.chance(25)
      ? this.callUntilAnswered(SETTLE, {
          messages: sequences.map((sequenceId) => ({ destination, sequenceId, refusal })),
        })
      : this.callUntilAnswered(COMMIT, { destination, sequenceId: sequences.at(-1) }));
    if (answer instanceof VidalError) history.record("unsettled", { by: destination, sequences, doubts });
    else history.record("settled", { by: destination, sequences });
  }

  /** `doubts` counts the tries that got no answer, and may have taken effect. */
  private async callUntilAnswered(route: string, body: object): Promise<{ answer: unknown; doubts: number }> {
    let doubts = 0;
    for (let waitMs = RETRY_MS.first; ; waitMs = Math.min(2 * waitMs, RETRY_MS.longest)) {
      const answer = await this.site.call({ oid: this.oid, route, body });
      if (!(answer instanceof VidalError)) return { answer, doubts };
      if (mayHaveTakenEffect(answer)) doubts++;
      if (isTransient(answer)) {
        await this.process.sleep(waitMs);
        continue;
      }
      // Only the removal of the caller or of the recipient is a reason to tell a caller to give up.
      if (answer.code === "UNAUTHORIZED") this.removed = true;
      else if (answer.code !== "UNKNOWN_DESTINATION") throw new Error(`${this.name} was told: ${answer.message}`);
      return { answer, doubts };
    }
  }
}
