/** Sends incidents from one participant to another, and accounts for each. */
import { randomUUID } from "node:crypto";
import { pause } from "../../common/base/time/wait.js";
import type { PlainClient, Received } from "./plain-client.js";
import { quantile } from "./result.js";

const PARALLEL = 32;
export const LOSS_TIMEOUT_MS = 60_000;

export const INCIDENT = "incident_transfer/incident";

/** The text of a UCRI2 incident, of about 1.3 kB. */
export function incident(id: string): string {
  return JSON.stringify({
    sharedIncidentId: id,
    sentByDispatcherAt: "2026-07-14T21:05:00Z",
    issue: "Überflutung",
    additionalInformation: "Straße überspült, Keller vollgelaufen. ".repeat(25),
    missionLocation: {
      address: { street: "Am Mühlengraben", houseNumber: "7a", postalCode: "40878", city: "Ratingen" },
    },
  });
}

export interface Pace {
  count: number;
  /** Messages a second; by default as many as 32 calls at a time achieve. */
  rate?: number;
  timeoutSeconds?: number;
}

export interface Outcome {
  perSecond: number;
  medianMs: number;
  p99Ms: number;
}

export function outcomeOf(delaysMs: number[], tookMs: number): Outcome {
  return {
    perSecond: (delaysMs.length * 1000) / tookMs,
    medianMs: quantile(delaysMs, 0.5),
    p99Ms: quantile(delaysMs, 0.99),
  };
}

/** Calls `send` `count` times, with at most 32 calls under way, and no faster than `rate`. */
export async function atPace({ count, rate }: Pace, send: () => Promise<void>): Promise<void> {
  const start = performance.now();
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < count) {
      const earlyMs = rate ? start + (next * 1000) / rate - performance.now() : 0;
      next++;
      if (earlyMs > 0) await pause(earlyMs);
      await send();
    }
  };
  await Promise.all(Array.from({ length: PARALLEL }, work));
}

/** The messages from one sender to one recipient. It throws if any of them is refused, lost, altered or doubled. */
export class MessageFlow {
  private readonly sentAt = new Map<string, number>();
  private readonly delaysMs: number[] = [];
  private sending = 0;
  private lastArrival = 0;

  constructor(
    private readonly from: PlainClient,
    private readonly destination: string,
  ) {}

  async send(pace: Pace): Promise<void> {
    this.sending++;
    await atPace(pace, async () => {
      const messageId = randomUUID();
      this.sentAt.set(messageId, performance.now());
      const envelope = { messageId, timeout: pace.timeoutSeconds ?? 600 };
      const { status, body } = await this.from.send(this.destination, INCIDENT, incident(messageId), envelope);
      if (status !== 200) throw new Error(`A send was answered with ${status}: ${JSON.stringify(body)}`);
    }).finally(() => this.sending--);
  }

  /** Receives and commits until every sent message has arrived, and then once more, to catch a second copy. */
  async receive(to: PlainClient): Promise<void> {
    this.lastArrival = performance.now();
    let complete = false;
    while (!complete) {
      complete = this.sending === 0 && this.sentAt.size === 0;
      const messages = await to.receive(complete ? 0 : 1);
      for (const message of messages) this.recordArrival(message);
      if (messages.length > 0) await to.commit(messages.at(-1)!);
      if (performance.now() > this.lastArrival + LOSS_TIMEOUT_MS)
        throw new Error(`${this.sentAt.size} messages are lost.`);
    }
  }

  outcomeSince(start: number): Outcome {
    return outcomeOf(this.delaysMs, this.lastArrival - start);
  }

  private recordArrival({ messageId, payload }: Received): void {
    const sentAt = this.sentAt.get(messageId);
    if (sentAt === undefined) throw new Error(`${messageId} came twice, or was never sent.`);
    this.sentAt.delete(messageId);
    this.lastArrival = performance.now();
    this.delaysMs.push(this.lastArrival - sentAt);
    if (payload.data !== incident(messageId)) throw new Error(`${messageId} was altered.`);
  }
}

/**
 * Sends and receives at the same time. A message's delay runs from before its `send` until `receive` has returned it.
 */
export async function sendAndReceive(from: PlainClient, to: PlainClient, pace: Pace): Promise<Outcome> {
  const flow = new MessageFlow(from, to.oid);
  const start = performance.now();
  await Promise.all([flow.send(pace), flow.receive(to)]);
  return flow.outcomeSince(start);
}

/** The pace of a dispatch centre on a busy day, which is slow enough for each message to travel alone. */
export const steadyPace = (trial: boolean): Pace => ({ count: trial ? 10 : 200, rate: 20 });
