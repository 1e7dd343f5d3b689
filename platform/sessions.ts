import type { ServerResponse } from "node:http";
import { messageOf, VidalError } from "../common/errors/error.js";
import type { NodeLink } from "../common/link/node-link.js";
import {
  BEAT_MS,
  REPORT_MS,
  type Frame,
  type Presence,
  type Report,
  type StreamRequest,
} from "../common/link/protocol.js";
import type { Log } from "../common/log/log.js";
import type { Credentials, Identity } from "../common/pki/trust.js";
import type { RecordStore } from "../common/records/record-store.js";
import { Pump } from "../common/timing/pump.js";
import { OwnKey } from "./own-key.js";
import type { Queues } from "./queues.js";
import { frameLine, Session } from "./session.js";
import type { Access, Accesses } from "./storage.js";

const MISSED_REPORTS = { wide: 3, narrow: 12 };
const BEATS_PER_NARROW_BEAT = 10;
const PRESENCE_GAP_MS = 50;

interface Parts {
  credentials: Credentials;
  records: RecordStore;
  queues: Queues;
  accesses: Accesses;
  peers: NodeLink[];
  log: Log;
}

/** Everyone connected to this node, and what all of them are told: beats, records, and who is present. */
export class Sessions {
  private readonly sessions = new Map<string, Session>();
  /** The presence last announced for each Lagemodul, as JSON. */
  private readonly announced = new Map<string, string>();
  private readonly ownKey = new OwnKey();
  private readonly presencePump: Pump;
  private readonly timer: NodeJS.Timeout;
  private beats = 0;

  constructor(private readonly parts: Parts) {
    const { records, queues, peers, log } = parts;
    const onError = (err: unknown): void => log.error({ err }, "Cannot announce presence");
    this.presencePump = new Pump(() => Promise.resolve(this.announcePresence()), { onError, gapMs: PRESENCE_GAP_MS });
    this.timer = setInterval(() => this.tick(), BEAT_MS);
    queues.broker.on("change", () => this.broadcast(this.beat()));
    records.on("changed", (changes) => {
      for (const { jws } of changes) this.broadcast({ type: "records", records: [jws] });
    });
    for (const peer of peers) {
      peer.on("down", () => this.presencePump.wake());
      peer.on("frame", ({ type }) => type === "presence" && this.presencePump.wake());
    }
  }

  get(oid: string): Session | undefined {
    return this.sessions.get(oid);
  }

  presenceOf(lagemodul: string): Presence | undefined {
    const here = this.sessions.get(lagemodul)?.presence;
    if (here) return here;
    const elsewhere = this.parts.peers.map(({ visit }) => visit?.presence.get(lagemodul)).find((seen) => seen?.direct);
    return elsewhere && { ...elsewhere, direct: false };
  }

  /** A new stream takes the place of the same peer's older one, which may have stalled without closing. */
  open(peer: Identity, request: StreamRequest, response: ServerResponse): void {
    const { accesses, queues, credentials, log } = this.parts;
    const session = new Session(peer, request, response, this.ownKey, () => this.presencePump.wake());
    const access = peer.role === "lagemodul" ? accesses.open(peer.oid) : undefined;
    this.sessions.get(peer.oid)?.end();
    this.sessions.set(peer.oid, session);
    log.info({ oid: peer.oid, role: peer.role }, "Logged in");
    response.once("close", () => {
      session.end();
      if (this.sessions.get(peer.oid) === session) this.sessions.delete(peer.oid);
      if (access) this.remember(access);
      this.presencePump.wake();
      log.info({ oid: peer.oid }, "Left");
    });
    const changes = [...this.announced].map(([lagemodul, json]) => ({
      lagemodul,
      presence: JSON.parse(json) as Presence,
    }));
    session.write(frameLine({ type: "presence", changes }) + frameLine(this.beat()));
    if (!access) return;
    access.version = request.version;
    access.hasHeldQueue ||= request.only !== undefined;
    this.remember(access);
    session.startDelivering(queues, access, credentials, log);
  }

  hear(peer: Identity, report: Report): void {
    const session = this.sessions.get(peer.oid);
    if (session?.request.session !== report.session)
      throw new VidalError("CONFLICT", "This session has ended. Log in again.");
    session.hear(report);
    const access = this.parts.accesses.get(peer.oid);
    if (access) access.progress = Math.max(access.progress, report.progress);
  }

  stop(): void {
    clearInterval(this.timer);
    void this.presencePump.stop();
    for (const session of this.sessions.values()) session.end();
  }

  /** Not awaited: a node with a full disk still carries messages. */
  private remember(access: Access): void {
    access.seenAt = Date.now();
    this.parts.accesses
      .save(access)
      .catch((error) => this.parts.log.warn({ reason: messageOf(error) }, "Cannot save an access"));
  }

  private beat(): Frame {
    const { queues, records } = this.parts;
    return { type: "beat", accepting: queues.broker.fault === undefined, records: records.fingerprint };
  }

  private broadcast(frame: Frame): void {
    const line = frameLine(frame);
    for (const session of this.sessions.values()) session.write(line);
  }

  private tick(): void {
    const line = frameLine(this.beat());
    const narrowToo = ++this.beats % BEATS_PER_NARROW_BEAT === 0;
    for (const session of this.sessions.values()) {
      const narrow = session.request.only !== undefined;
      const silentMs = session.peer.role === "lagemodul" ? performance.now() - session.heardAt : 0;
      const silent = silentMs > REPORT_MS * MISSED_REPORTS[narrow ? "narrow" : "wide"];
      if (silent || session.peer.notAfter < Date.now()) session.end();
      else if (!narrow || narrowToo) session.write(line);
    }
  }

  private announcePresence(): void {
    const elsewhere = this.parts.peers.flatMap(({ visit }) => [...(visit?.presence.keys() ?? [])]);
    const changes: { lagemodul: string; presence?: Presence }[] = [];
    for (const lagemodul of new Set([...this.announced.keys(), ...this.sessions.keys(), ...elsewhere])) {
      const presence = this.presenceOf(lagemodul);
      const json = presence && JSON.stringify(presence);
      if (json === this.announced.get(lagemodul)) continue;
      if (json) this.announced.set(lagemodul, json);
      else this.announced.delete(lagemodul);
      changes.push({ lagemodul, presence });
    }
    if (changes.length > 0) this.broadcast({ type: "presence", changes });
  }
}
