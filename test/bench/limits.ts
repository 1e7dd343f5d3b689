/**
 * The part `limits`: a Lagemodul under a memory cap gets calls past its limits, singly and many at once. The part fails
 * if an answer is wrong or the Lagemodul dies.
 */
import { randomUUID } from "node:crypto";
import { errorMessage } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { CAP_MIB, CappedLagemodul, type Call, type Reply } from "./capped-lagemodul.js";
import { incident } from "./load.js";
import {
  commit,
  callsPastLimits,
  receive,
  MAX_DATA_BYTES,
  send,
  sendSealed,
  type CallPastLimit,
  type Refusal,
} from "./past-limits.js";
import { printProgress, type PartOptions, type Result } from "./result.js";
import { peakMb } from "./process-usage.js";

const WAITING_MESSAGES = 1000;
const LONGEST_REASON = 10_000;
const ALSO_MANY_AT_ONCE = ["a body of 64 MiB", "a body of 64 MiB, its length undeclared"];

const atOnce = <T>(count: number, work: () => Promise<T>): Promise<T[]> =>
  Promise.all(Array.from({ length: count }, work));
const wrong = ({ status, text }: Reply): Error => new Error(`It answered ${status}: ${text.slice(0, 300)}`);
const sendIncident = (): Call => send(incident(randomUUID()));

/** Returns how long a refusal took, and throws if the reply is not the expected refusal. */
function refusalMs(reply: Reply, { code, names }: Refusal): number {
  const body = JSON.parse(reply.text || "{}") as { code?: number; reason: string };
  if (body.code !== code || !names.test(body.reason) || body.reason.length > LONGEST_REASON) throw wrong(reply);
  return reply.ms;
}

class LimitTester {
  constructor(private readonly lagemodul: CappedLagemodul) {}

  /** Runs `work`. Afterwards the inbox must hold exactly `left` messages, and a further message must get through. */
  async step<T>(what: string, left: number, work: () => Promise<T>): Promise<T> {
    const begun = performance.now();
    try {
      const found = await work();
      await this.drain(left);
      await this.accepted(sendIncident());
      await this.drain(1);
      const seconds = (performance.now() - begun) / 1000;
      const peak = peakMb(this.lagemodul.pid);
      printProgress(`${what}: ${seconds.toFixed(1)} s, peak ${Math.round(peak)} MB so far`);
      return found;
    } catch (error) {
      throw new Error(`${what}: ${errorMessage(error)}`, { cause: error });
    }
  }

  async refused(call: CallPastLimit): Promise<number> {
    return refusalMs(await this.lagemodul.call(call), call);
  }

  async accepted(call: Call): Promise<Reply> {
    const reply = await this.lagemodul.call(call);
    if (reply.status >= 300) throw wrong(reply);
    return reply;
  }

  async pastBacklog(): Promise<number> {
    await atOnce(20, async () => {
      for (let sent = 0; sent < WAITING_MESSAGES / 20; sent++) await this.accepted(sendIncident());
    });
    return this.refused({ ...sendIncident(), code: 491, names: /1000 messages .* are undelivered/ });
  }

  /**
   * Opens one more waiting `receive` than the limit allows, and then sends a message of 2 MiB that all the others want.
   */
  async pastWaitingReceives(): Promise<number> {
    // The connections are made in waves, since a port queues only about 500 new ones.
    for (let count = 401; count <= LIMITS.waitingReceivesPerLagemodul + 1; count += 400)
      await atOnce(count, () => this.accepted(receive({})));
    const poll = { ...receive({ maxDelay: 30 }), discard: true };
    const refusal = { code: 491, names: /receive calls are waiting/ };
    const polls = Array.from({ length: LIMITS.waitingReceivesPerLagemodul + 1 }, () => this.lagemodul.call(poll));
    refusalMs(await Promise.race(polls), refusal);
    const ms = await this.refused({ ...poll, ...refusal });
    await this.accepted(sendSealed(MAX_DATA_BYTES));
    this.expectServedOrBusy(await Promise.all(polls));
    return ms;
  }

  /**
   * Opens `count` waiting `receive` calls with a body of 2 MiB each, nearly all of it in a field that is never read.
   */
  async paddedReceives(count: number): Promise<void> {
    const poll = receive({ maxDelay: 30, note: "x".repeat(MAX_DATA_BYTES) });
    const polls = atOnce(count, () => this.lagemodul.call(poll));
    await Promise.race([polls, this.accepted(receive({ note: "x".repeat(MAX_DATA_BYTES) }))]);
    await this.accepted(sendIncident());
    this.expectServedOrBusy(await polls);
  }

  /** Makes `count` calls at once to fetch from an inbox that is full of large messages. */
  async fullAnswers(count: number): Promise<void> {
    this.expectServedOrBusy(await atOnce(count, () => this.lagemodul.call({ ...receive({}), discard: true })));
  }

  private expectServedOrBusy(replies: Reply[]): void {
    for (const reply of replies)
      if (reply.status !== 200) refusalMs(reply, { code: 491, names: /receive calls|no memory left/ });
    if (!replies.some(({ status }) => status === 200)) throw new Error("No call was served.");
  }

  private async drain(expected: number): Promise<void> {
    const ids = new Set<string>();
    for (;;) {
      const { status, text } = await this.accepted(receive({ maxMessages: 1000 }));
      if (status === 204) break;
      const { messages } = JSON.parse(text) as { messages: { messageId: string; sequenceId: number }[] };
      for (const { messageId } of messages) ids.add(messageId);
      await this.accepted(commit(messages.at(-1)!.sequenceId));
    }
    if (ids.size !== expected) throw new Error(`${ids.size} messages arrived instead of ${expected}.`);
  }
}

export function measureLimits({ dir, trial }: PartOptions): Promise<Result[]> {
  const count = trial ? 10 : 200;
  return CappedLagemodul.run(dir, { waitingMessages: WAITING_MESSAGES }, async (lagemodul) => {
    const tester = new LimitTester(lagemodul);
    const all = callsPastLimits();
    const singleMs: number[] = [];
    const manyAtOnceMs: number[] = [];
    for (const [what, call] of Object.entries(all))
      singleMs.push(await tester.step(what, 0, () => tester.refused(call)));
    singleMs.push(await tester.step("a full backlog", WAITING_MESSAGES, () => tester.pastBacklog()));
    for (const what of ALSO_MANY_AT_ONCE) {
      const work = (): Promise<number[]> => atOnce(count, () => tester.refused(all[what]!));
      manyAtOnceMs.push(...(await tester.step(`${count} times ${what}`, 0, work)));
    }
    const largest = sendSealed(MAX_DATA_BYTES);
    await tester.step(`${count} messages of 2 MiB, and as many calls to fetch them`, count, async () => {
      await atOnce(count, () => tester.accepted(largest));
      await tester.fullAnswers(count);
    });
    await tester.step(`${count} waiting calls of 2 MiB`, 1, () => tester.paddedReceives(count));
    singleMs.push(await tester.step("2,001 waiting calls", 1, () => tester.pastWaitingReceives()));
    return [
      {
        work: `Input past the Client API's limits, with memory capped at ${CAP_MIB} MiB`,
        figures: {
          "kinds of refusal": singleMs.length,
          [`last refusal of ${count} at once, ms`]: Math.max(...manyAtOnceMs),
          "peak resident memory, MB": peakMb(lagemodul.pid),
        },
        checks: [{ what: "slowest single refusal, ms", value: Math.max(...singleMs), atMost: 1000 }],
      },
    ];
  });
}
