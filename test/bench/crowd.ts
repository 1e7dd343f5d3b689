/**
 * The part `crowd`: many participants flood one standalone Lagemodul at once, in three ways, while one more sends
 * single small messages. It measures the Lagemodul's peak memory. The part fails if the single sender is refused, if a
 * refusal does not say when to try again, or if an accepted message is missing.
 */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import type { ClientRequest, IncomingMessage } from "node:http";
import { Agent, request } from "node:https";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { createSecureContext } from "node:tls";
import { filesOf } from "../../cli/demo/layout.js";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { readProfile, type Profile } from "../../client/index.js";
import { pause } from "../../common/base/time/wait.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import { MAX_DATA_BYTES } from "./past-limits.js";
import { peakMb, resetPeak } from "./process-usage.js";
import { median, printProgress, type PartOptions, type Result } from "./result.js";

const NAME = "lagemodul";
const OID = "1.2.3.1.276.5.1.1.58.0.1";
const FLOODERS = 40;
const LARGE_SENDS_EACH = 6;
const UNREAD_ANSWERS_EACH = 4;
const CONNECTIONS_EACH = 150;
const STALLED_BYTES = 60_000;
const TARGET_MB = 500;
const SEALED = { appId: "vidal_adhoc", appVersion: "1.0", schemaId: "adhoc", contentType: "application/jose" };

/** A participant that sends to itself, so that it knows what its inbox must hold. */
class Caller {
  refusals = 0;
  private readonly accepted = new Set<string>();
  private readonly agent: Agent;
  private authorization: string;

  constructor(private readonly profile: Profile) {
    const secureContext = createSecureContext({ ca: readFileSync(profile.ca!) });
    this.agent = new Agent({ keepAlive: true, secureContext });
    this.authorization = `Basic ${Buffer.from(`${profile.username}:${profile.password}`).toString("base64")}`;
  }

  async signIn(): Promise<void> {
    const { token } = (await json((await this.call("token"))!)) as { token: string };
    this.authorization = `Bearer ${token}`;
  }

  /** Returns whether the message was accepted. `data` is not copied, so that the flooders need little memory. */
  async send(data: Buffer): Promise<boolean> {
    const messageId = randomUUID();
    const { oid } = this.profile;
    const message = { messageId, source: oid, destinations: [oid], ack: "NONE", payload: { ...SEALED, data: "@" } };
    const [head, tail] = JSON.stringify(message).split("@");
    const answer = await this.call("messaging/send", head!, data, tail!);
    if (!answer) return false;
    this.accepted.add(messageId);
    await answer.forEach(() => undefined).catch(() => undefined);
    return true;
  }

  /** Begins a send on a new connection, and never ends it. It resolves once `start` is on its way. */
  stall(start: Buffer): Promise<void> {
    return new Promise((resolve) => {
      const call = this.begin("messaging/send", start.length + 1);
      call.on("response", () => this.refusals++).on("error", () => resolve());
      call.write(start, () => resolve());
    });
  }

  /** The answer is left unread. */
  receive(more: object): Promise<IncomingMessage | undefined> {
    return this.call("messaging/receive", JSON.stringify({ destinations: [this.profile.oid], maxDelay: 0, ...more }));
  }

  async emptyInbox(): Promise<void> {
    while (this.accepted.size > 0) {
      const answer = await this.receive({});
      if (!answer) continue;
      assert.equal(answer.statusCode, 200, `${this.accepted.size} accepted messages are lost.`);
      const { messages } = (await json(answer)) as { messages: { messageId: string; sequenceId: number }[] };
      for (const { messageId } of messages) this.accepted.delete(messageId);
      const last = { destination: this.profile.oid, sequenceId: messages.at(-1)!.sequenceId };
      (await this.call("messaging/commit", JSON.stringify(last)))?.resume();
    }
  }

  hangUp(): void {
    this.agent.destroy();
  }

  private begin(route: string, length: number): ClientRequest {
    const headers = { "content-type": "application/json", "content-length": length, authorization: this.authorization };
    const options = { method: length > 0 ? "POST" : "GET", headers, agent: this.agent };
    return request(new URL(`${UCRI_BASE}/${route}`, this.profile.url), options);
  }

  /** Returns undefined for a refusal, after the pause that it asks for, and for a connection that was closed. */
  private async call(route: string, ...body: (string | Buffer)[]): Promise<IncomingMessage | undefined> {
    const length = body.reduce((sum, part) => sum + part.length, 0);
    const answer = await new Promise<IncomingMessage | undefined>((resolve) => {
      const call = this.begin(route, length);
      call.on("response", resolve).on("error", () => resolve(undefined));
      for (const part of body) call.write(part);
      call.end();
    });
    if (!answer || answer.statusCode! < 300) return answer;
    answer.resume();
    assert.deepEqual([answer.statusCode, answer.headers["retry-after"]], [500, "1"]);
    this.refusals++;
    await pause(1000);
    return undefined;
  }
}

async function startLagemodul(dir: string, supervisor: Supervisor, count: number): Promise<Caller[]> {
  const dataDir = filesOf(dir, NAME).dir;
  const oids = Array.from({ length: count }, (_, i) => `${OID}.${i + 1}`);
  const settings = {
    standalone: true,
    oid: OID,
    dataDir,
    listen: { port: await freePortRange(1), security: "tls" },
    participants: oids.map((oid) => ({ oid, systemName: "ELS" })),
    accounts: oids.map((oid, i) => ({ username: `els${i}`, oids: [oid] })),
  };
  await supervisor.start(serviceSpec(dir, { name: NAME, command: "lagemodul", ports: [], config: () => settings }));
  const callers = oids.map((_, i) => new Caller(readProfile(join(dataDir, "profiles", `els${i}.json`))));
  for (const caller of callers) await caller.signIn();
  return callers;
}

interface Crowd {
  pid: number;
  calm: Caller;
  flooders: Caller[];
}

/** Runs `flood` for each flooder, while the calm participant sends ten small messages a second. */
async function measure(
  work: string,
  { pid, calm, flooders }: Crowd,
  flood: (flooder: Caller) => Promise<unknown>,
): Promise<Result> {
  printProgress(`${work} …`);
  for (const flooder of flooders) flooder.refusals = 0;
  resetPeak(pid);
  let flooding = true;
  const sendsMs: number[] = [];
  const sendCalmly = async (): Promise<void> => {
    while (flooding) {
      const begun = performance.now();
      assert(await calm.send(Buffer.alloc(2000, "x")), "The single sender was refused.");
      sendsMs.push(performance.now() - begun);
      await pause(100);
    }
  };
  const floods = Promise.all(flooders.map(flood)).finally(() => {
    flooding = false;
  });
  await Promise.all([floods, sendCalmly()]);
  const value = peakMb(pid);
  for (const flooder of flooders) flooder.hangUp();
  const figures = {
    "the flooders' refusals": flooders.reduce((sum, { refusals }) => sum + refusals, 0),
    "the single sender's median, ms": median(sendsMs),
    "its slowest send, ms": Math.max(...sendsMs),
  };
  return { work, figures, checks: [{ what: "peak resident memory, MB", value, atMost: TARGET_MB }] };
}

export async function measureCrowd({ dir, trial }: PartOptions): Promise<Result[]> {
  const supervisor = new Supervisor();
  try {
    const [calm, ...flooders] = await startLagemodul(dir, supervisor, 1 + (trial ? 3 : FLOODERS));
    const crowd = { pid: supervisor.pid(NAME)!, calm: calm!, flooders };
    const who = `${flooders.length} participants`;
    const largest = Buffer.alloc(MAX_DATA_BYTES, "x");
    const sendUntilAccepted = async (flooder: Caller): Promise<void> => {
      while (!(await flooder.send(largest)));
    };
    const results = [
      await measure(`${who} send ${LARGE_SENDS_EACH} messages of 2 MiB each, all at once`, crowd, (flooder) =>
        Promise.all(Array.from({ length: LARGE_SENDS_EACH }, () => sendUntilAccepted(flooder))),
      ),
      await measure(`${who} fetch them ${UNREAD_ANSWERS_EACH} times each, and read no answer`, crowd, (flooder) =>
        Promise.all([pause(2000), ...Array.from({ length: UNREAD_ANSWERS_EACH }, () => flooder.receive({}))]),
      ),
      await measure(`${who} open ${CONNECTIONS_EACH} connections each, and stall in a send`, crowd, async (flooder) => {
        // Each flooder opens one connection after another, since a port queues only about 500 new ones.
        for (let i = 0; i < CONNECTIONS_EACH; i++) await flooder.stall(largest.subarray(0, STALLED_BYTES));
      }),
    ];
    for (const caller of [calm!, ...flooders]) await caller.emptyInbox();
    return results;
  } finally {
    await supervisor.stopAll();
  }
}
