/**
 * The link from a Lagemodul to a node, or from one node to another. This side opens every connection, so a Kreis needs
 * no open inbound port.
 *
 * A link runs one session after another, and each session has three steps. It logs in, which proves both certificates
 * and gives the node's time. It reconciles the records (see record-sync.ts), so that the register and the revocations
 * are current before the first delivery is checked against them. Then it opens the stream, an HTTP answer that never
 * ends, on which the node sends deliveries, new records, presence and heartbeats. The link is up from the first frame
 * on. It handles heartbeats, records and presence itself, and emits every frame to its owner.
 *
 * A broken line often gives no error, and TCP takes minutes to notice. The session therefore ends when no byte has
 * arrived for `SILENCE_MS`. Bytes count rather than frames, so that a large frame on a slow line is not taken for
 * silence. Each session has a connection of its own, and ending it closes that, so all its open calls fail at once and
 * their callers can turn to another node.
 *
 * A node may be reachable by several routes, which are listed best first. They are tried in order, and after a session
 * has ended the link starts again with the first. The pause between two rounds doubles up to a second and is partly
 * random, so that the Lagemodule do not all return to a restarted node at the same moment. While a later route is in use,
 * the link keeps trying the earlier ones, and ends the session as soon as one of them answers. A route marked `narrow`
 * has little bandwidth, and is allowed longer silences.
 */
import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { HttpsUrl, readNamedFile } from "../../base/config/config-file.js";
import { FilePath, compileCheck, Strict } from "../../base/schema-check.js";
import { hasCode, errorMessage, VidalError } from "../../base/errors.js";
import { JsonConnection } from "../http/json-connection.js";
import type { Log } from "../../base/log/log.js";
import type { Credentials, Identity } from "../pki/trust.js";
import type { Directory } from "../records/directory.js";
import { VERSION } from "../../base/version.js";
import { pause } from "../../base/time/wait.js";
import { readFrames } from "./read-frames.js";
import {
  INSTANCE_HEADER,
  NODE_BASE,
  type StreamFrame,
  type LoginAnswer,
  type Presence,
  type StreamRequest,
} from "./wire-format.js";
import { RecordSync } from "./record-sync.js";

/** One way to reach a node. */
export const LinkRoute = Strict({
  url: HttpsUrl,
  proxy: Type.Optional(
    Type.String({ pattern: "^https?://\\S+$", "x-expected": "an address such as https://proxy:3128" }),
  ),
  /** The CA of an HTTPS proxy's certificate, if the system does not know it. */
  proxyCa: Type.Optional(FilePath),
  narrow: Type.Optional(Type.Boolean()),
});
export type LinkRoute = Static<typeof LinkRoute>;

const SILENCE_MS = { wide: 3000, narrow: 45_000 };
const RETRY_MS = { first: 100, longest: 1000, refused: 5000 };
/**
 * A log-in takes several round trips. So that it can succeed on a poor line, each further attempt gets more time, up to
 * this factor.
 */
const MAX_LOGIN_TIMEOUT_FACTOR = 4;
/** While a later route is in use, each earlier route is tried about this often. */
const BETTER_ROUTE_MS = 10_000;

const checkLogin = compileCheck(
  Type.Object({
    time: Type.Integer(),
    reserveAccesses: Type.Array(Type.Object({ oid: Oid, url: HttpsUrl })),
    progress: Type.Integer(),
    epochs: Type.Optional(Type.Boolean()),
  }),
);

/** One session with a node, from the log-in until the stream ends. */
export interface NodeSession {
  id: string;
  node: Identity;
  routeIndex: number;
  narrow: boolean;
  /** How long the node may be silent before it counts as lost. */
  silenceMs: number;
  connection: JsonConnection;
  recordSync: RecordSync;
  login: LoginAnswer;
  loginSentAt: number;
  loginAnsweredAt: number;
  /** Whether the node's broker takes uploads, according to the latest heartbeat. */
  accepting: boolean;
  /** How many of our own records wait at the node for its rate limit, according to the latest heartbeat. */
  heldRecords?: number;
  /** The Lagemodule that the node reports as connected, by their OIDs. */
  presence: Map<string, Presence>;
  /** Ends the session. The link then logs in again. */
  end: (reason: string) => void;
}

interface Events {
  up: [NodeSession];
  down: [NodeSession];
  frame: [StreamFrame, NodeSession];
}

export interface NodeLinkDeps {
  routes: LinkRoute[];
  credentials: Credentials;
  directory: Directory;
  log: Log;
  /** The id of this run of a Lagemodul. A node has none. */
  instance?: string;
  /** Is called after the log-in, and returns the fields of the stream request that the link does not fill in itself. */
  prepareStream: (session: NodeSession) => Promise<Omit<StreamRequest, "session" | "version">>;
}

/** Ends the session when `onBytes` has not been called for the session's `silenceMs`. */
function watchForSilence(session: NodeSession): { onBytes: () => void; stop: () => void } {
  let chunks = 0;
  const timer = setTimeout(() => {
    // Node runs timers before it reads sockets. Waiting one turn lets bytes count that came while this process was busy.
    const chunksBefore = chunks;
    setImmediate(() => {
      if (chunks === chunksBefore) session.end(`The node was silent for ${session.silenceMs / 1000} s.`);
    });
  }, session.silenceMs);
  return {
    onBytes: () => {
      chunks++;
      timer.refresh();
    },
    stop: () => clearTimeout(timer),
  };
}

/** Stays connected to one node, over the first of its routes that works, and keeps the records in step with it. */
export class NodeLink extends EventEmitter<Events> {
  /** The current session. It is set while the node's stream is open. */
  session: NodeSession | undefined;
  /** Why the link is down. It is undefined while the link is up, and until the first attempt has failed. */
  downReason: string | undefined;
  readonly url: string;
  private endFirstAttempt: () => void = () => undefined;
  /** Resolves at the first heartbeat, or when every route has failed once. */
  firstAttempt = Promise.resolve();
  private readonly proxyCas: (Buffer | undefined)[];
  private stopping = new AbortController();
  private running: Promise<void> | undefined;
  private loginTimeoutFactor = 1;
  private latestConnection: JsonConnection | undefined;

  constructor(private readonly deps: NodeLinkDeps) {
    super();
    this.url = deps.routes[0]!.url;
    this.proxyCas = deps.routes.map(({ proxyCa }) => (proxyCa ? readNamedFile(proxyCa, "proxyCa") : undefined));
    deps.directory.records.on("changed", () => {
      if (this.session && deps.directory.isRevoked(this.session.node))
        this.session.end("The node's certificate is revoked.");
    });
  }

  /** Starts connecting, unless the link is running already. */
  start(): void {
    if (this.running) return;
    this.stopping = new AbortController();
    this.downReason = undefined;
    this.firstAttempt = new Promise((resolve) => {
      this.endFirstAttempt = resolve;
    });
    this.running = this.run();
  }

  /** Logs out, and stays down until the next `start`. Meanwhile `reason` is shown as the `downReason`. */
  async stop(reason?: string): Promise<void> {
    this.stopping.abort();
    const { session } = this;
    const body = { session: session?.id };
    await session?.connection.call("POST", `${NODE_BASE}/logout`, { body, timeoutMs: 1000 }).catch(() => undefined);
    await this.latestConnection?.close();
    await this.running;
    this.running = undefined;
    this.downReason = reason;
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    for (let waitMs = RETRY_MS.first; !signal.aborted; waitMs = Math.min(waitMs * 2, RETRY_MS.longest)) {
      for (let route = 0; route < this.deps.routes.length && !signal.aborted; route++) {
        const startedAt = performance.now();
        const { error, wasUp } = await this.runSession(route);
        if (errorMessage(error) !== this.downReason && !signal.aborted) {
          this.deps.log.warn({ node: this.url, route, reason: errorMessage(error) }, "No link to a node");
        }
        this.downReason = errorMessage(error);
        // A refused certificate or instance will not be accepted soon. Only a session that has lasted a while resets the pause, so
        // that a node which drops every session at once is not called in a tight loop.
        if (hasCode(error, "UNAUTHORIZED", "CONFLICT")) waitMs = RETRY_MS.refused;
        else if (wasUp && performance.now() - startedAt > RETRY_MS.longest) waitMs = RETRY_MS.first;
        if (wasUp) break;
      }
      this.endFirstAttempt();
      this.loginTimeoutFactor = Math.min(this.loginTimeoutFactor + 0.5, MAX_LOGIN_TIMEOUT_FACTOR);
      await pause(waitMs * (0.5 + Math.random()), signal);
    }
  }

  private connect(route: number, onNode: (node: Identity) => void = () => undefined): JsonConnection {
    const { credentials, directory, routes, instance } = this.deps;
    const { url, proxy, narrow } = routes[route]!;
    return new JsonConnection({
      url,
      pem: credentials.pem,
      serverRole: "node",
      headers: instance === undefined ? undefined : { [INSTANCE_HEADER]: instance },
      proxy: proxy === undefined ? undefined : { url: proxy, ca: this.proxyCas[route] },
      connectTimeoutMs: SILENCE_MS[narrow ? "narrow" : "wide"] * this.loginTimeoutFactor,
      checkServer: (certificate) => {
        const node = credentials.trust.identify(certificate);
        if (directory.isRevoked(node)) throw new VidalError("UNTRUSTED", "The node's certificate is revoked.");
        onNode(node);
      },
    });
  }

  /** Runs one session to its end. It returns what ended the session, and whether the link was ever up during it. */
  private async runSession(route: number): Promise<{ error: unknown; wasUp: boolean }> {
    const ended = new AbortController();
    let node: Identity | undefined;
    const connection = this.connect(route, (identity) => {
      node = identity;
    });
    this.latestConnection = connection;
    const narrow = this.deps.routes[route]?.narrow ?? false;
    const silenceMs = narrow ? SILENCE_MS.narrow : SILENCE_MS.wide;
    const end = (reason: string): void => {
      ended.abort(new Error(reason));
      void connection.close();
    };
    let error: unknown = new Error("The node ended the connection.");
    try {
      const loginSentAt = Date.now();
      const answer = await connection.call("POST", `${NODE_BASE}/login`, {
        timeoutMs: silenceMs * this.loginTimeoutFactor,
      });
      const session: NodeSession = {
        id: randomUUID(),
        node: node!,
        routeIndex: route,
        narrow,
        silenceMs,
        connection,
        recordSync: new RecordSync(connection, this.deps.directory.records, this.mergeRecords, 10 * silenceMs),
        login: checkLogin(answer, "The node's log-in"),
        loginSentAt,
        loginAnsweredAt: Date.now(),
        accepting: false,
        presence: new Map(),
        end,
      };
      await this.readStream(session, ended.signal);
    } catch (cause) {
      error = cause;
    }
    const { session } = this;
    this.session = undefined;
    if (ended.signal.aborted) error = ended.signal.reason;
    end("The link has ended.");
    if (session) this.emit("down", session);
    return { error, wasUp: session !== undefined };
  }

  private async readStream(session: NodeSession, ended: AbortSignal): Promise<void> {
    const body = { ...(await this.deps.prepareStream(session)), session: session.id, version: VERSION };
    await session.recordSync.reconcile();
    const silence = watchForSilence(session);
    const compareFingerprint = this.reconcileOnLastingDifference(session);
    if (session.routeIndex > 0) void this.seekBetterRoute(session, ended);
    try {
      const stream = await session.connection.stream("POST", `${NODE_BASE}/stream`, { body });
      for await (const frame of readFrames(stream, silence.onBytes)) {
        if (!this.session) this.markUp(session);
        if (frame.type === "beat") {
          session.accepting = frame.accepting;
          session.heldRecords = frame.heldRecords;
          this.endFirstAttempt();
          compareFingerprint(frame.records);
        } else if (frame.type === "records") {
          this.mergeRecords(frame.records).catch((error) => session.end(errorMessage(error)));
        } else if (frame.type === "presence") {
          for (const { lagemodul, presence } of frame.changes) {
            if (presence) session.presence.set(lagemodul, presence);
            else session.presence.delete(lagemodul);
          }
        }
        this.emit("frame", frame, session);
      }
    } finally {
      silence.stop();
    }
  }

  private markUp(session: NodeSession): void {
    this.session = session;
    this.downReason = undefined;
    this.loginTimeoutFactor = 1;
    this.deps.log.info({ node: this.url, oid: session.node.oid, route: session.routeIndex }, "Linked to a node");
    this.emit("up", session);
  }

  /**
   * Returns a function that takes the node's fingerprint from each heartbeat. It reconciles when two heartbeats in a
   * row show the same difference from ours, since a difference that is seen only once is usually a record on its way.
   * Each difference is reconciled only once, or a record that one side refuses would start an exchange at every
   * heartbeat.
   */
  private reconcileOnLastingDifference(session: NodeSession): (theirs: string) => void {
    let previousPair = "";
    let reconciledPair = "";
    let reconciling = false;
    return (theirs) => {
      const ours = this.deps.directory.records.fingerprint;
      const pair = theirs + ours;
      const isLasting = theirs !== ours && pair === previousPair;
      previousPair = pair;
      if (!isLasting || pair === reconciledPair || reconciling) return;
      reconciledPair = pair;
      reconciling = true;
      session.recordSync.reconcile().then(
        () => {
          reconciling = false;
        },
        (error) => session.end(errorMessage(error)),
      );
    };
  }

  private async seekBetterRoute(session: NodeSession, ended: AbortSignal): Promise<void> {
    for (let route = 0; !ended.aborted; route = (route + 1) % session.routeIndex) {
      await pause(BETTER_ROUTE_MS / session.routeIndex, ended);
      const connection = this.connect(route);
      const options = { timeoutMs: SILENCE_MS.wide, signal: ended };
      const login = await connection.call("POST", `${NODE_BASE}/login`, options).catch(() => undefined);
      await connection.close();
      if (login) session.end("An earlier route works again.");
    }
  }

  private readonly mergeRecords = async (records: string[]): Promise<void> => {
    const { directory, credentials, log } = this.deps;
    // A node applies no veto to another node's records. A veto depends on whether the revocation arrived first, so with
    // one the nodes could end up holding different records.
    const veto = credentials.identity.role === "node" ? undefined : directory.vetoRevokedLagemodul;
    const { refusals } = await directory.records.merge(records, veto);
    if (refusals[0])
      log.warn({ node: this.url, count: refusals.length, reason: refusals[0].message }, "Refused records");
  };
}
