import { EventEmitter } from "node:events";
import { Type } from "typebox";
import { errorMessage, hasCode, type VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { compileCheck } from "../../common/base/schema-check.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Envelope } from "../../common/protocol/envelope/envelope.js";
import type { AccessStatus } from "../../common/protocol/http/client-api.js";
import { atEveryNode } from "../../common/protocol/link/all-nodes.js";
import { NodeLink, type NodeSession } from "../../common/protocol/link/node-link.js";
import { NODE_BASE, RoutingRefusal, type Presence } from "../../common/protocol/link/wire-format.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import type { LagemodulConfig } from "../config.js";
import { backoffMs } from "../retry-loop.js";

/** A node that failed an upload is the last choice for this long. */
const DISTRUST_MS = 10_000;
/** A failed upload counts towards the backoff if the one before it failed less than this long ago. */
const FAILURE_MEMORY_MS = 120_000;
const PUBLISH_WAIT_MS = 2500;
const LOOKUP_WAIT_MS = 1500;
/** The slowest rate that an upload may have on each kind of route before it times out. */
const SLOWEST_BYTES_PER_MS = { wide: 50, narrow: 0.2 };
/** With these errors a node refuses what an upload holds. Any other error is about the node or the way there. */
const REFUSED_FOR_CONTENT = ["FORBIDDEN_OID", "INVALID_REQUEST", "INVALID_JSON"] as const;

const checkUploaded = compileCheck(Type.Object({ refusals: Type.Array(RoutingRefusal) }));

interface UplinkEvents {
  /**
   * A node's heartbeat says that it takes uploads. `wasUnready` is false if its last heartbeat said so too, and no
   * upload has failed since.
   */
  ready: [wasUnready: boolean];
  /** A node is gone, has failed an upload, or has stopped taking uploads. Recent uploads may not have left its site. */
  lost: [node: string];
  /** These Lagemodule have connected to the platform, have disconnected, or have a new session. */
  moved: [lagemodule: string[]];
}

/** The uploads to one node that have failed in a row. */
interface UploadFailures {
  count: number;
  /** When the last one failed, why, and how long its body was. */
  at: number;
  reason: string;
  length: number;
}

interface UplinkDeps {
  config: Pick<LagemodulConfig, "accesses" | "essential" | "push">;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  clock: Clock;
  log: Log;
  /** The id of this run, by which the nodes tell it from a twin. */
  instance?: string;
  /** Runs after each log-in, before the node delivers anything. It returns the participants that are online. */
  onLogin: (session: NodeSession) => Promise<string[]>;
}

function accessState(session: NodeSession | undefined): AccessStatus["state"] {
  if (!session) return "down";
  return session.accepting ? "ready" : "connected";
}

/**
 * The Lagemodul's links to its nodes. All links are in use at once for receiving (consumer.ts); this class chooses
 * among them for uploads, and reports when a node comes or goes.
 */
export class Uplink extends EventEmitter<UplinkEvents> {
  readonly links: NodeLink[];
  /** The sessions whose last heartbeat said that they take uploads, and which have not failed an upload since. */
  private readonly knownReady = new WeakSet<NodeSession>();
  private readonly distrustedUntil = new Map<string, number>();
  private readonly failuresByNode = new Map<string, UploadFailures>();
  /** Why a session is not ready, where that is a failed upload and not what its node says. */
  private readonly uploadFaults = new WeakMap<NodeSession, string>();

  constructor(private readonly deps: UplinkDeps) {
    super();
    const { config, credentials, directory, clock, log, instance, onLogin } = deps;
    this.links = config.accesses.map(({ routes }) => {
      const link: NodeLink = new NodeLink({
        routes,
        credentials,
        directory,
        log,
        instance,
        prepareStream: async (session) => {
          clock.measureNodeOffset(link.url, session.loginSentAt, session.login.time, session.loginAnsweredAt);
          const online = await onLogin(session);
          const byRoute = session.narrow ? { only: config.essential } : { pushUrl: config.push?.url };
          return { online, confirmsRecords: true, ...byRoute };
        },
      });
      this.relayEvents(link);
      return link;
    });
  }

  /**
   * The sessions whose node takes uploads, best first: wide routes before narrow ones, then nodes without a recent
   * failure, then in the order of the configuration. Uploading only to the first keeps messages in order.
   */
  readySessions(): NodeSession[] {
    const now = performance.now();
    const penalty = ({ narrow, node }: NodeSession): number =>
      2 * Number(narrow) + Number((this.distrustedUntil.get(node.oid) ?? 0) > now);
    return this.links
      .flatMap(({ session }) => (session?.accepting ? session : []))
      .sort((a, b) => penalty(a) - penalty(b));
  }

  /** The ready sessions on wide routes, or if there is none, those on narrow routes. */
  fastestSessions(): NodeSession[] {
    const ready = this.readySessions();
    return ready.filter(({ narrow }) => narrow === ready[0]?.narrow);
  }

  /**
   * The best session for reaching another Lagemodul. It avoids the node `tried`, and prefers a node that the Lagemodul
   * is connected to, since that path needs no federation between the brokers.
   */
  sessionTowards(lagemodul: string, tried?: string | null): NodeSession | undefined {
    const usable = this.fastestSessions();
    const direct = usable.filter(({ presence }) => presence.get(lagemodul)?.direct);
    const untried = ({ node }: NodeSession): boolean => node.oid !== tried;
    return direct.find(untried) ?? usable.find(untried) ?? usable[0];
  }

  /**
   * What the nodes know of another Lagemodul's connection; undefined if none of them sees it. A node that it is
   * connected to knows best, and a wide route counts before a narrow one.
   */
  presenceOf(lagemodul: string): Presence | undefined {
    const sightings = this.links.flatMap(({ session }) => session?.presence.get(lagemodul) ?? []);
    const direct = sightings.filter((sighting) => sighting.direct);
    const best = direct.length > 0 ? direct : sightings;
    return best.find(({ only }) => only === undefined) ?? best[0];
  }

  get linked(): boolean {
    return this.links.some(({ session }) => session);
  }

  /**
   * Resolves with the node's refusals once its broker has the envelopes. Resolves with undefined if the upload has
   * failed, in which case the broker may or may not have them.
   */
  async upload(session: NodeSession, envelopes: Envelope[]): Promise<RoutingRefusal[] | undefined> {
    const body = JSON.stringify({ envelopes });
    // Nothing leaves before it is on disk. Otherwise a power cut could undo a message that a receipt has confirmed.
    await this.deps.store.durable;
    const timeoutMs = session.silenceMs + body.length / SLOWEST_BYTES_PER_MS[session.narrow ? "narrow" : "wide"];
    let answered = false;
    try {
      const answer = await session.connection.call("POST", `${NODE_BASE}/envelopes`, { body, timeoutMs });
      answered = true;
      const { refusals } = checkUploaded(answer, "The node's answer");
      // A receipt that gets through does not show that the large upload which has failed will.
      const failedLength = this.failuresByNode.get(session.node.oid)?.length ?? 0;
      if (body.length >= failedLength / 2) this.failuresByNode.delete(session.node.oid);
      return refusals;
    } catch (error) {
      if (!answered && hasCode(error, ...REFUSED_FOR_CONTENT)) return this.uploadApart(session, envelopes, error);
      this.noteFailure(session, error, body.length);
      return undefined;
    }
  }

  /** Sends a stored record to every reachable node. The other nodes get it when their link is next up. */
  publishRecord(key: string): Promise<void> {
    return atEveryNode(this.links, PUBLISH_WAIT_MS, ({ recordSync }) => recordSync.push([key]));
  }

  /** Fetches these records from every reachable node. Without `keys`, it exchanges all records that differ. */
  async refreshRecords(keys?: string[]): Promise<void> {
    await atEveryNode(this.links, LOOKUP_WAIT_MS, ({ recordSync }) =>
      keys ? recordSync.fetch(keys) : recordSync.reconcile(),
    );
    await this.deps.directory.records.mergesDone;
  }

  status(): AccessStatus[] {
    return this.links.map(({ url, session, downReason }) => ({
      url,
      node: session?.node.oid,
      state: accessState(session),
      route: session?.routeIndex ?? 0,
      narrow: session?.narrow ?? false,
      clockOffsetMs: this.deps.clock.nodeOffsetsMs.get(url),
      reserveAccesses: session?.login.reserveAccesses,
      reason: session ? this.unreadyReason(session) : downReason,
    }));
  }

  /**
   * A node refuses a whole upload if one envelope in it is malformed or has a foreign sender, or if it is too large.
   * Repeating that upload would block every envelope in it. Its halves are therefore uploaded in turn, until the
   * refused envelope is alone. That one counts as refused for each of its recipients.
   */
  private async uploadApart(
    session: NodeSession,
    envelopes: Envelope[],
    error: VidalError,
  ): Promise<RoutingRefusal[] | undefined> {
    if (envelopes.length <= 1) {
      const { code, reason } = error.toBody();
      this.deps.log.warn({ node: session.node.oid, envelope: envelopes[0]?.id, reason }, "A node refused an envelope");
      return (envelopes[0]?.recipients ?? []).map((recipient) => ({ envelope: 0, recipient, code, reason }));
    }
    const half = Math.ceil(envelopes.length / 2);
    const first = await this.upload(session, envelopes.slice(0, half));
    const second = first && (await this.upload(session, envelopes.slice(half)));
    return second && [...first, ...second.map((refusal) => ({ ...refusal, envelope: half + refusal.envelope }))];
  }

  private noteFailure(session: NodeSession, error: unknown, length: number): void {
    const node = session.node.oid;
    const reason = errorMessage(error);
    this.deps.log.warn({ node, reason }, "An upload failed");
    const at = performance.now();
    this.distrustedUntil.set(node, at + DISTRUST_MS);
    const before = this.failuresByNode.get(node);
    const earlier = before && at - before.at < FAILURE_MEMORY_MS ? before.count : 0;
    // Uploads that were under way together, and failed together, count once.
    this.failuresByNode.set(node, {
      count: session.accepting ? earlier + 1 : Math.max(earlier, 1),
      at,
      reason,
      length,
    });
    // Treat the node as not ready; its first heartbeat after the backoff will say whether it can take uploads again.
    session.accepting = false;
    this.knownReady.delete(session);
    this.uploadFaults.set(session, reason);
    this.emit("lost", node);
  }

  private unreadyReason(session: NodeSession): string | undefined {
    if (session.accepting) return undefined;
    const fault = this.uploadFaults.get(session);
    return fault
      ? `An upload failed, and is tried again. ${fault}`
      : "Its broker takes no messages. Tell the platform's operators.";
  }

  /** Turns one link's heartbeats, presence frames and disconnections into this class's events. */
  private relayEvents(link: NodeLink): void {
    let wasAccepting = false;
    // By Lagemodul: its session, and whether that is with this node, as the node last reported them.
    const places = new Map<string, string>();
    link.on("down", ({ node }) => {
      wasAccepting = false;
      places.clear();
      this.emit("lost", node.oid);
    });
    link.on("frame", (frame, session) => {
      if (frame.type === "beat") {
        const failures = this.failuresByNode.get(session.node.oid);
        if (frame.accepting && failures && performance.now() < failures.at + backoffMs(failures.count)) {
          session.accepting = false;
          this.uploadFaults.set(session, failures.reason);
          return;
        }
        this.uploadFaults.delete(session);
        if (frame.accepting) {
          const wasUnready = !this.knownReady.has(session);
          this.knownReady.add(session);
          this.emit("ready", wasUnready);
        } else {
          this.knownReady.delete(session);
          if (wasAccepting) this.emit("lost", session.node.oid);
        }
        wasAccepting = frame.accepting;
      } else if (frame.type === "presence") {
        const moved: string[] = [];
        for (const { lagemodul, presence } of frame.changes) {
          const place = `${presence?.session} ${presence?.direct}`;
          if (place !== places.get(lagemodul)) moved.push(lagemodul);
          places.set(lagemodul, place);
        }
        if (moved.length > 0) this.emit("moved", moved);
      }
    });
  }
}
