import { EventEmitter } from "node:events";
import type { ServerResponse } from "node:http";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import {
  HEARTBEAT_MS,
  REPORT_INTERVAL_MS,
  type StreamFrame,
  type Presence,
  type SessionReport,
  type StreamRequest,
} from "../../common/protocol/link/wire-format.js";
import type { Log } from "../../common/base/log/log.js";
import type { Credentials, Identity } from "../../common/protocol/pki/trust.js";
import type { RecordStore } from "../../common/protocol/records/record-store.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { WrappedKeyFilter } from "./wrapped-key-filter.js";
import type { Queues } from "../broker/queues.js";
import type { RecordThrottle } from "../record-throttle.js";
import { AnnouncedPresence } from "./announced-presence.js";
import { frameLine, StreamSession } from "./stream-session.js";
import type { AccessRow, AccessTable } from "../storage.js";

/** A session ends when its Lagemodul has sent no report for this many report intervals. */
const MISSED_REPORTS = { wide: 3, narrow: 12 };
/** A session on a narrow route gets only one in this many heartbeats. */
const NARROW_HEARTBEAT_EVERY = 10;
const PRESENCE_GAP_MS = 50;

interface StreamSessionsDeps {
  credentials: Credentials;
  records: RecordStore;
  throttle: RecordThrottle;
  queues: Queues;
  accesses: AccessTable;
  peers: NodeLink[];
  log: Log;
}

/**
 * Keeps the open streams of all Lagemodule and nodes that are connected here. It sends all of them heartbeats, new
 * records, and changes in which Lagemodule are present.
 */
export class StreamSessions extends EventEmitter<{ opened: [StreamSession, replaced: StreamSession | undefined] }> {
  private readonly sessions = new Map<string, StreamSession>();
  private readonly announced = new AnnouncedPresence();
  private readonly keyFilter = new WrappedKeyFilter();
  private readonly presenceLoop: WorkLoop;
  private readonly timer: NodeJS.Timeout;
  private heartbeatCount = 0;

  constructor(private readonly deps: StreamSessionsDeps) {
    super();
    const { records, queues, peers, log } = deps;
    const onError = (err: unknown): void => log.error({ err }, "Cannot announce presence");
    this.presenceLoop = new WorkLoop(() => Promise.resolve(this.announcePresence()), {
      onError,
      gapMs: PRESENCE_GAP_MS,
    });
    this.timer = setInterval(() => this.tick(), HEARTBEAT_MS);
    queues.broker.on("change", () => {
      for (const session of this.sessions.values()) session.write(this.heartbeatFor(session));
    });
    records.on("changed", (changes) => {
      for (const session of this.sessions.values()) for (const change of changes) session.sendRecord(change);
    });
    for (const peer of peers) {
      peer.on("down", () => this.presenceLoop.wake());
      peer.on("frame", ({ type }) => {
        if (type === "presence") this.presenceLoop.wake();
      });
    }
  }

  get(oid: string): StreamSession | undefined {
    return this.sessions.get(oid);
  }

  ofRole(role: "lagemodul" | "node"): StreamSession[] {
    return [...this.sessions.values()].filter(({ peer }) => peer.role === role);
  }

  /**
   * A Lagemodul's presence here, or else at another node. Only what that node sees directly counts, or two nodes would
   * keep confirming a departed Lagemodul to each other.
   */
  presenceOf(lagemodul: string): Presence | undefined {
    const here = this.sessions.get(lagemodul)?.presence;
    if (here) return here;
    const elsewhere = this.deps.peers
      .map(({ session }) => session?.presence.get(lagemodul))
      .find((seen) => seen?.direct);
    return elsewhere && { ...elsewhere, direct: false };
  }

  /** Opens a session. It replaces an older session of the same peer, whose stream may have stalled without closing. */
  open(peer: Identity, instance: string | undefined, request: StreamRequest, response: ServerResponse): void {
    const { accesses, queues, credentials, log } = this.deps;
    const session = new StreamSession(peer, instance, request, response, this.keyFilter, () =>
      this.presenceLoop.wake(),
    );
    const access = peer.role === "lagemodul" ? accesses.getOrCreate(peer.oid) : undefined;
    const replaced = this.sessions.get(peer.oid);
    replaced?.end();
    this.sessions.set(peer.oid, session);
    log.info({ oid: peer.oid, role: peer.role }, "Logged in");
    response.once("close", () => {
      session.end();
      if (this.sessions.get(peer.oid) === session) this.sessions.delete(peer.oid);
      if (access) this.saveAccess(access);
      this.presenceLoop.wake();
      log.info({ oid: peer.oid }, "Left");
    });
    const changes = this.announced.all();
    session.write(frameLine({ type: "presence", changes }) + this.heartbeatFor(session));
    this.emit("opened", session, replaced);
    if (!access) return;
    access.version = request.version;
    access.hasHeldQueue ||= request.only !== undefined;
    this.saveAccess(access);
    session.startDelivering(queues, access, credentials, log);
  }

  handleReport(peer: Identity, report: SessionReport): void {
    const session = this.sessions.get(peer.oid);
    if (session?.request.session !== report.session)
      throw new VidalError("CONFLICT", "This session has ended. Log in again.");
    session.handleReport(report);
    const access = this.deps.accesses.get(peer.oid);
    if (access) access.progress = Math.max(access.progress, report.progress);
  }

  stop(): void {
    clearInterval(this.timer);
    void this.presenceLoop.stop();
    for (const session of this.sessions.values()) session.end();
  }

  /** Saves the row without waiting for it, so that a node with a full disk still carries messages. */
  private saveAccess(access: AccessRow): void {
    access.seenAt = Date.now();
    this.deps.accesses
      .save(access)
      .catch((error) => this.deps.log.warn({ reason: errorMessage(error) }, "Cannot save an access"));
  }

  /**
   * A reader exchanges records when two heartbeats in a row have the same fingerprint, and that is not its own. So that
   * it does not send again what is held here, its held records count as stored. So that it does not fetch at once what
   * is being sent to it little by little, the fingerprint then differs at every heartbeat.
   */
  private heartbeatFor(session: StreamSession): string {
    const { queues, records, throttle } = this.deps;
    const held = throttle.heldOf(session.peer.oid);
    return frameLine({
      type: "beat",
      accepting: queues.broker.fault === undefined,
      records: session.lacksRecords ? `behind ${this.heartbeatCount}` : records.fingerprintWith(held),
      heldRecords: held.length > 0 ? held.length : undefined,
    });
  }

  private broadcast(frame: StreamFrame): void {
    const line = frameLine(frame);
    for (const session of this.sessions.values()) session.write(line);
  }

  private tick(): void {
    this.heartbeatCount++;
    const narrowToo = this.heartbeatCount % NARROW_HEARTBEAT_EVERY === 0;
    for (const session of this.sessions.values()) {
      const narrow = session.request.only !== undefined;
      const silentMs = session.peer.role === "lagemodul" ? performance.now() - session.lastReportAt : 0;
      const silent = silentMs > REPORT_INTERVAL_MS * MISSED_REPORTS[narrow ? "narrow" : "wide"];
      if (silent || session.peer.notAfter < Date.now()) session.end();
      else if (!narrow || narrowToo) session.write(this.heartbeatFor(session));
    }
  }

  /** Broadcasts the presence of each Lagemodul for which it has changed since the last announcement. */
  private announcePresence(): void {
    const elsewhere = this.deps.peers.flatMap(({ session }) => [...(session?.presence.keys() ?? [])]);
    const changes: { lagemodul: string; presence?: Presence }[] = [];
    for (const lagemodul of new Set([...this.announced.lagemodule(), ...this.sessions.keys(), ...elsewhere])) {
      const presence = this.presenceOf(lagemodul);
      const verdict = this.announced.offer(lagemodul, presence, performance.now());
      if (verdict === "now") changes.push({ lagemodul, presence });
      if (verdict === "later") this.presenceLoop.wakeWithin(HEARTBEAT_MS);
    }
    if (changes.length > 0) this.broadcast({ type: "presence", changes });
  }
}
