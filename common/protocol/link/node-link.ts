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
import { NODE_BASE, type StreamFrame, type LoginAnswer, type Presence, type StreamRequest } from "./wire-format.js";
import { RecordSync } from "./record-sync.js";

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
/** A log-in takes several round trips, so on a poor line each further attempt gets more time, up to this factor. */
const MAX_LOGIN_TIMEOUT_FACTOR = 4;
const BETTER_ROUTE_MS = 10_000;

const checkLogin = compileCheck(
  Type.Object({
    time: Type.Integer(),
    reserveAccesses: Type.Array(Type.Object({ oid: Oid, url: HttpsUrl })),
    progress: Type.Integer(),
  }),
);

/** One stay at a node, from log-in until the stream ends. */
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
  accepting: boolean;
  presence: Map<string, Presence>;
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
  /** Called after log-in, for what the stream request says besides the session. */
  prepareStream: (session: NodeSession) => Promise<Omit<StreamRequest, "session" | "version">>;
}

/** Stays connected to one node, over the first of its routes that works, and keeps the records in step with it. */
export class NodeLink extends EventEmitter<Events> {
  /** Set while the node's stream is open. */
  session: NodeSession | undefined;
  /** Why the link is down. Undefined until the first attempt has failed. */
  downReason: string | undefined;
  readonly url: string;
  private endFirstAttempt: () => void = () => undefined;
  /** Resolves when the node has first been heard, or every route has failed once. */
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

  /** Logs in, unless it has been started already. */
  start(): void {
    if (this.running) return;
    [this.stopping, this.downReason] = [new AbortController(), undefined];
    this.firstAttempt = new Promise((resolve) => (this.endFirstAttempt = resolve));
    this.running = this.run();
  }

  /** Logs out, until the next `start`. `reason` is shown as the fault meanwhile. */
  async stop(reason?: string): Promise<void> {
    this.stopping.abort();
    const { session } = this;
    const body = { session: session?.id };
    await session?.connection.call("POST", `${NODE_BASE}/logout`, { body, timeoutMs: 1000 }).catch(() => undefined);
    await this.latestConnection?.close();
    await this.running;
    [this.running, this.downReason] = [undefined, reason];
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
        if (hasCode(error, "UNAUTHORIZED")) waitMs = RETRY_MS.refused;
        else if (wasUp && performance.now() - startedAt > RETRY_MS.longest) waitMs = RETRY_MS.first;
        if (wasUp) break;
      }
      this.endFirstAttempt();
      this.loginTimeoutFactor = Math.min(this.loginTimeoutFactor + 0.5, MAX_LOGIN_TIMEOUT_FACTOR);
      await pause(waitMs * (0.5 + Math.random()), signal);
    }
  }

  private connect(route: number, onNode: (node: Identity) => void = () => undefined): JsonConnection {
    const { credentials, directory, routes } = this.deps;
    const { url, proxy, narrow } = routes[route]!;
    return new JsonConnection({
      url,
      pem: credentials.pem,
      serverRole: "node",
      proxy: proxy === undefined ? undefined : { url: proxy, ca: this.proxyCas[route] },
      connectTimeoutMs: SILENCE_MS[narrow ? "narrow" : "wide"] * this.loginTimeoutFactor,
      checkServer: (certificate) => {
        const node = credentials.trust.identify(certificate);
        if (directory.isRevoked(node)) throw new VidalError("UNTRUSTED", "The node's certificate is revoked.");
        onNode(node);
      },
    });
  }

  private async runSession(route: number): Promise<{ error: unknown; wasUp: boolean }> {
    const ended = new AbortController();
    let node: Identity | undefined;
    const connection = (this.latestConnection = this.connect(route, (identity) => (node = identity)));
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
      const times = { login: checkLogin(answer, "The node's log-in"), loginSentAt, loginAnsweredAt: Date.now() };
      const recordSync = new RecordSync(connection, this.deps.directory.records, this.mergeRecords, 10 * silenceMs);
      const state = { id: randomUUID(), accepting: false, presence: new Map<string, Presence>() };
      await this.readStream(
        { ...state, ...times, node: node!, routeIndex: route, narrow, silenceMs, connection, recordSync, end },
        ended.signal,
      );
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
    // The check waits one turn, so that bytes which came while this process was busy still count.
    let heard = 0;
    const silence = setTimeout(() => {
      const before = heard;
      setImmediate(() => heard === before && session.end(`The node was silent for ${session.silenceMs / 1000} s.`));
    }, session.silenceMs);
    const onBeat = this.antiEntropy(session);
    if (session.routeIndex > 0) void this.seekBetterRoute(session, ended);
    try {
      const stream = await session.connection.stream("POST", `${NODE_BASE}/stream`, { body });
      for await (const frame of readFrames(stream, () => (heard++, silence.refresh()))) {
        if (!this.session) this.markUp(session);
        if (frame.type === "beat") onBeat(frame);
        else if (frame.type === "records")
          this.mergeRecords(frame.records).catch((error) => session.end(errorMessage(error)));
        else if (frame.type === "presence") {
          for (const { lagemodul, presence } of frame.changes) {
            if (presence) session.presence.set(lagemodul, presence);
            else session.presence.delete(lagemodul);
          }
        }
        this.emit("frame", frame, session);
      }
    } finally {
      clearTimeout(silence);
    }
  }

  private markUp(session: NodeSession): void {
    [this.session, this.downReason, this.loginTimeoutFactor] = [session, undefined, 1];
    this.deps.log.info({ node: this.url, oid: session.node.oid, route: session.routeIndex }, "Linked to a node");
    this.emit("up", session);
  }

  /** Reconciles when the fingerprints differ in the same way for two beats, and once only for each difference. */
  private antiEntropy(session: NodeSession): (beat: { accepting: boolean; records: string }) => void {
    let [seen, handled, busy] = ["", "", false];
    return ({ accepting, records: theirs }) => {
      session.accepting = accepting;
      this.endFirstAttempt();
      const ours = this.deps.directory.records.fingerprint;
      const [earlier, difference] = [seen, theirs + ours];
      seen = difference;
      if (theirs === ours || difference !== earlier || difference === handled || busy) return;
      [handled, busy] = [difference, true];
      session.recordSync.reconcile().then(
        () => (busy = false),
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
    // Nodes take each other's records as they are, so that they converge whatever the order.
    const veto = credentials.identity.role === "node" ? undefined : directory.vetoRevokedLagemodul;
    const { refusals } = await directory.records.merge(records, veto);
    if (refusals[0])
      log.warn({ node: this.url, count: refusals.length, reason: refusals[0].message }, "Refused records");
  };
}
