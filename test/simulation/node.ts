/**
 * A model of a node and its broker, as a Lagemodul sees them over the wire. It has a queue for each Lagemodul, delivers
 * from it on a stream, and delivers again whatever a session has not acknowledged.
 */
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import { RECEIPTS_TYPE, type Envelope } from "../../common/protocol/envelope/envelope.js";
import {
  HEARTBEAT_MS,
  recordBatch,
  REPORT_INTERVAL_MS,
  type Presence,
  type RoutingRefusal,
  type SessionReport,
  type StreamFrame,
  type StreamRequest,
} from "../../common/protocol/link/wire-format.js";
import { speaksFor, type Credentials, type Identity } from "../../common/protocol/pki/trust.js";
import { holderOf } from "./credentials.js";
import type { History } from "./history.js";
import type { Platform } from "./platform.js";
import type { SimulatedProcess } from "./scheduler.js";

const PREFETCH = 32;
const MISSED_REPORTS = 3;
const FEDERATION_MS = 5;
const LONGEST_DELAY_MS = 20_000;

/** The far end of one connection. */
export interface Caller {
  certificate: Buffer;
  write(text: string): void;
  hangUp(): void;
}

interface Session {
  id: string;
  caller: Caller;
  lastTag: number;
  unacknowledged: { tag: number; content: string }[];
  lastReportAt: number;
}

/** How often, in percent, the node mistreats an envelope or an upload in each way. */
export interface Misconduct {
  /** The envelope is confirmed, and reaches no queue. */
  drop: number;
  /** The envelope does not reach the other site. */
  split: number;
  double: number;
  /** The envelope is held for up to 20 s, so that others overtake it. */
  delay: number;
  /** The upload is answered with an error, although some of its envelopes may have been queued. */
  fail: number;
  /** A recipient is refused, as if the node's register were out of date. */
  refuse: number;
}

export class SimulatedNode {
  readonly misconduct: Misconduct = { drop: 0, split: 0, double: 0, delay: 0, fail: 0, refuse: 0 };
  /** False while the broker takes no messages. */
  accepting = true;
  clockErrorMs = 0;
  /** By Lagemodul: the highest progress that it has reported. */
  readonly progress = new Map<string, number>();
  private readonly sessions = new Map<string, Session>();
  private readonly queues = new Map<string, string[]>();

  constructor(
    readonly name: string,
    readonly url: string,
    readonly credentials: Credentials,
    readonly process: SimulatedProcess,
    private readonly platform: Platform,
    private readonly history: History,
  ) {
    process.after(HEARTBEAT_MS, () => this.beat());
  }

  /** How many deliveries wait here, or for their acknowledgement. */
  get backlog(): number {
    const lists = [...this.queues.values(), ...[...this.sessions.values()].map((each) => each.unacknowledged)];
    return lists.reduce((sum, { length }) => sum + length, 0);
  }

  sessionIdOf(lagemodul: string): string | undefined {
    return this.sessions.get(lagemodul)?.id;
  }

  /** Resolves with the answer to a request, or with the error that it gets. */
  async answer(caller: Caller, path: string, body: any): Promise<unknown> {
    const peer = holderOf(caller.certificate);
    const { records } = this.platform.directory;
    const time = Date.now() + this.clockErrorMs;
    switch (path) {
      case "/login":
        return { time, reserveAccesses: [], progress: this.progress.get(peer.oid) ?? 0, accepting: this.accepting };
      case "/stream":
        return this.openSession(peer.oid, caller, body);
      case "/report":
        return this.takeReport(peer.oid, body) ?? { time };
      case "/envelopes":
        return this.takeUpload(peer, body.envelopes);
      case "/records":
        return { refusals: (await records.merge(body.records)).refusals.map(({ message }) => message) };
      case "/records/inventory":
        return body.unless === records.fingerprint ? undefined : { inventory: records.inventory() };
      case "/records/fetch":
        await records.mergesDone;
        return recordBatch(body.keys, (key) => records.jwsOf(key));
      default:
        return new VidalError("NOT_FOUND", `The simulated node has no route ${path}.`);
    }
  }

  endSessionOf(caller: Caller): void {
    const lagemodul = holderOf(caller.certificate).oid;
    if (this.sessions.get(lagemodul)?.caller === caller) this.endSession(lagemodul);
  }

  /** The broker starts with an empty disk. */
  loseQueues(): void {
    for (const lagemodul of [...this.sessions.keys()]) this.endSession(lagemodul);
    this.queues.clear();
  }

  broadcast(frame: StreamFrame): void {
    for (const { caller } of this.sessions.values()) caller.write(`${JSON.stringify(frame)}\n`);
  }

  announcePresence(lagemodul: string): void {
    this.broadcast({ type: "presence", changes: [{ lagemodul, presence: this.presenceOf(lagemodul) }] });
  }

  private presenceOf(lagemodul: string): Presence | undefined {
    const here = this.sessionIdOf(lagemodul);
    const session = here ?? this.platform.nodes.map((node) => node.sessionIdOf(lagemodul)).find(Boolean);
    return session === undefined ? undefined : { direct: here !== undefined, session, online: [] };
  }

  private heartbeat(): StreamFrame {
    return { type: "beat", accepting: this.accepting, records: this.platform.directory.records.fingerprint };
  }

  private beat(): void {
    for (const [lagemodul, { lastReportAt }] of this.sessions)
      if (this.history.now() - lastReportAt > MISSED_REPORTS * REPORT_INTERVAL_MS) this.endSession(lagemodul);
    this.broadcast(this.heartbeat());
    this.process.after(HEARTBEAT_MS, () => this.beat());
  }

  private openSession(lagemodul: string, caller: Caller, { session: id }: StreamRequest): undefined {
    this.endSession(lagemodul);
    this.sessions.set(lagemodul, { id, caller, lastTag: 0, unacknowledged: [], lastReportAt: this.history.now() });
    const changes = this.platform.directory.records
      .all("entry")
      .map(({ body }) => ({ lagemodul: body.oid, presence: this.presenceOf(body.oid) }));
    caller.write(`${JSON.stringify({ type: "presence", changes })}\n${JSON.stringify(this.heartbeat())}\n`);
    this.reportChange(lagemodul, "connects");
    this.deliver(lagemodul);
  }

  private endSession(lagemodul: string): void {
    const session = this.sessions.get(lagemodul);
    if (!session) return;
    this.sessions.delete(lagemodul);
    this.queueOf(lagemodul).unshift(...session.unacknowledged.map(({ content }) => content));
    session.caller.hangUp();
    this.reportChange(lagemodul, "leaves");
  }

  private reportChange(lagemodul: string, change: "connects" | "leaves"): void {
    this.history.record("link", { lagemodul, node: this.name, change });
    for (const node of this.platform.nodes) node.announcePresence(lagemodul);
  }

  private takeReport(lagemodul: string, report: SessionReport): VidalError | undefined {
    const session = this.sessions.get(lagemodul);
    if (session?.id !== report.session) return new VidalError("CONFLICT", "This session has ended. Log in again.");
    session.lastReportAt = this.history.now();
    session.unacknowledged = session.unacknowledged.filter(({ tag }) => tag > report.ack);
    this.progress.set(lagemodul, Math.max(this.progress.get(lagemodul) ?? 0, report.progress));
    this.deliver(lagemodul);
    return undefined;
  }

  private takeUpload(peer: Identity, envelopes: Envelope[]): { refusals: RoutingRefusal[] } | VidalError {
    const foreign = envelopes.find(({ sender }) => !speaksFor(peer, sender));
    if (foreign) return this.failUpload(peer, "FORBIDDEN_OID", `sender ${foreign.sender} is not beneath ${peer.oid}.`);
    const fails = !this.accepting || this.misbehaves("fail");
    const queued = fails ? envelopes.slice(0, this.process.scheduler.random.below(envelopes.length + 1)) : envelopes;
    const refusals = queued.flatMap((envelope, index) => this.route(peer, envelope, index));
    return fails ? this.failUpload(peer, "UNAVAILABLE", "The broker takes no messages.") : { refusals };
  }

  private failUpload(peer: Identity, code: "FORBIDDEN_OID" | "UNAVAILABLE", reason: string): VidalError {
    this.history.record("link", { lagemodul: peer.oid, node: this.name, change: "fails an upload", reason });
    return new VidalError(code, reason);
  }

  private route(peer: Identity, envelope: Envelope, index: number): RoutingRefusal[] {
    const { directory } = this.platform;
    const { sender, type, recipients, messageIds } = envelope;
    const isReceipts = type === RECEIPTS_TYPE;
    const refused = recipients.filter(
      (oid) => !directory.find(oid) || (!isReceipts && (!directory.find(sender) || this.misbehaves("refuse"))),
    );
    const routed = recipients.filter((oid) => !refused.includes(oid));
    const fate = (["drop", "split", "double", "delay"] as const).find((way) => this.misbehaves(way));
    const content = JSON.stringify({ envelope });
    const receipts = isReceipts ? digestOf(envelope.payload).slice(0, 12) : undefined;
    const upload = { lagemodul: peer.oid, node: this.name, ids: messageIds, receipts, recipients, refused, fate };
    this.history.record("upload", upload);
    for (const lagemodul of new Set(routed.map((oid) => directory.find(oid)!.entry.oid)))
      this.publish(lagemodul, content, fate);
    return refused.map((recipient) => ({
      envelope: index,
      recipient,
      ...directory.unknownAddressError(recipient).toBody(),
    }));
  }

  /** Puts a delivery into the Lagemodul's queue at each site, unless its fate says otherwise. */
  private publish(lagemodul: string, content: string, fate: keyof Misconduct | undefined): void {
    if (fate === "drop") return;
    const late = (): number => this.process.scheduler.random.between(0, LONGEST_DELAY_MS);
    for (const node of fate === "split" ? [this] : this.platform.nodes) {
      const enqueue = (): void => {
        node.queueOf(lagemodul).push(content);
        node.deliver(lagemodul);
      };
      this.process.after((node === this ? 0 : FEDERATION_MS) + (fate === "delay" ? late() : 0), enqueue);
      if (fate === "double") this.process.after(late(), enqueue);
    }
  }

  private deliver(lagemodul: string): void {
    const session = this.sessions.get(lagemodul);
    if (!session) return;
    for (const content of this.queueOf(lagemodul).splice(0, PREFETCH - session.unacknowledged.length)) {
      const tag = ++session.lastTag;
      session.unacknowledged.push({ tag, content });
      session.caller.write(`${JSON.stringify({ type: "delivery", tag, content })}\n`);
    }
  }

  private queueOf(lagemodul: string): string[] {
    if (!this.queues.has(lagemodul)) this.queues.set(lagemodul, []);
    return this.queues.get(lagemodul)!;
  }

  private misbehaves(way: keyof Misconduct): boolean {
    return this.misconduct[way] > 0 && this.process.scheduler.random.chance(this.misconduct[way]);
  }
}
