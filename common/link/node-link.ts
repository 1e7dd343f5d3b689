import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { HttpsUrl, readNamedFile } from "../config/file.js";
import { Path, shape, Strict } from "../config/shape.js";
import { hasCode, messageOf, VidalError } from "../errors/error.js";
import { Connection } from "../http/connection.js";
import type { Log } from "../log/log.js";
import type { Credentials, Identity } from "../pki/trust.js";
import type { Directory } from "../records/directory.js";
import { VERSION } from "../text/version.js";
import { pause } from "../timing/pause.js";
import { readFrames } from "./frames.js";
import { NODE_BASE, type Frame, type Login, type Presence, type StreamRequest } from "./protocol.js";
import { RecordSync } from "./record-sync.js";

export const Route = Strict({
  url: HttpsUrl,
  proxy: Type.Optional(
    Type.String({ pattern: "^https?://\\S+$", "x-expected": "an address such as https://proxy:3128" }),
  ),
  /** The CA of an HTTPS proxy's certificate, if the system does not know it. */
  proxyCa: Type.Optional(Path),
  narrow: Type.Optional(Type.Boolean()),
});
export type Route = Static<typeof Route>;

const SILENCE_MS = { wide: 3000, narrow: 45_000 };
const RETRY_MS = { first: 100, longest: 1000, refused: 5000 };
/** A log-in takes several round trips, so on a poor line each further attempt gets more time, up to this factor. */
const MOST_LOGIN_PATIENCE = 4;
const BETTER_ROUTE_MS = 10_000;

const checkLogin = shape(
  Type.Object({
    time: Type.Integer(),
    reserveAccesses: Type.Array(Type.Object({ oid: Oid, url: HttpsUrl })),
    progress: Type.Integer(),
  }),
);

/** One stay at a node, from log-in until the stream ends. */
export interface Visit {
  session: string;
  node: Identity;
  route: number;
  narrow: boolean;
  /** How long the node may be silent before it counts as lost. */
  silenceMs: number;
  connection: Connection;
  sync: RecordSync;
  login: Login;
  loginSentAt: number;
  loginAnsweredAt: number;
  accepting: boolean;
  presence: Map<string, Presence>;
  end: (reason: string) => void;
}

interface Events {
  up: [Visit];
  down: [Visit];
  frame: [Frame, Visit];
}

export interface LinkOptions {
  routes: Route[];
  credentials: Credentials;
  directory: Directory;
  log: Log;
  /** Called after log-in, for what the stream request says besides the session. */
  introduce: (visit: Visit) => Promise<Omit<StreamRequest, "session" | "version">>;
}

/** Stays connected to one node, over the first of its routes that works, and keeps the records in step with it. */
export class NodeLink extends EventEmitter<Events> {
  /** Set while the node's stream is open. */
  visit: Visit | undefined;
  /** Why the link is down. Undefined until the first attempt has failed. */
  fault: string | undefined;
  readonly url: string;
  private endFirstAttempt: () => void = () => undefined;
  /** Resolves when the node has first been heard, or every route has failed once. */
  attempted = Promise.resolve();
  private readonly proxyCas: (Buffer | undefined)[];
  private stopping = new AbortController();
  private running: Promise<void> | undefined;
  private loginPatience = 1;
  private entering: Connection | undefined;

  constructor(private readonly options: LinkOptions) {
    super();
    this.url = options.routes[0]!.url;
    this.proxyCas = options.routes.map(({ proxyCa }) => (proxyCa ? readNamedFile(proxyCa, "proxyCa") : undefined));
    options.directory.records.on("changed", () => {
      if (this.visit && options.directory.isRevoked(this.visit.node))
        this.visit.end("The node's certificate is revoked.");
    });
  }

  /** Logs in, unless it has been started already. */
  start(): void {
    if (this.running) return;
    [this.stopping, this.fault] = [new AbortController(), undefined];
    this.attempted = new Promise((resolve) => (this.endFirstAttempt = resolve));
    this.running = this.run();
  }

  /** Logs out, until the next `start`. `reason` is shown as the fault meanwhile. */
  async stop(reason?: string): Promise<void> {
    this.stopping.abort();
    const { visit } = this;
    const body = { session: visit?.session };
    await visit?.connection.call("POST", `${NODE_BASE}/logout`, { body, timeoutMs: 1000 }).catch(() => undefined);
    await this.entering?.close();
    await this.running;
    [this.running, this.fault] = [undefined, reason];
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    for (let waitMs = RETRY_MS.first; !signal.aborted; waitMs = Math.min(waitMs * 2, RETRY_MS.longest)) {
      for (let route = 0; route < this.options.routes.length && !signal.aborted; route++) {
        const startedAt = performance.now();
        const { error, wasUp } = await this.stay(route);
        if (messageOf(error) !== this.fault && !signal.aborted) {
          this.options.log.warn({ node: this.url, route, reason: messageOf(error) }, "No link to a node");
        }
        this.fault = messageOf(error);
        if (hasCode(error, "UNAUTHORIZED")) waitMs = RETRY_MS.refused;
        else if (wasUp && performance.now() - startedAt > RETRY_MS.longest) waitMs = RETRY_MS.first;
        if (wasUp) break;
      }
      this.endFirstAttempt();
      this.loginPatience = Math.min(this.loginPatience + 0.5, MOST_LOGIN_PATIENCE);
      await pause(waitMs * (0.5 + Math.random()), signal);
    }
  }

  private connect(route: number, onNode: (node: Identity) => void = () => undefined): Connection {
    const { credentials, directory, routes } = this.options;
    const { url, proxy, narrow } = routes[route]!;
    return new Connection({
      url,
      pem: credentials.pem,
      serverRole: "node",
      proxy: proxy === undefined ? undefined : { url: proxy, ca: this.proxyCas[route] },
      connectTimeoutMs: SILENCE_MS[narrow ? "narrow" : "wide"] * this.loginPatience,
      checkServer: (certificate) => {
        const node = credentials.trust.identify(certificate);
        if (directory.isRevoked(node)) throw new VidalError("UNTRUSTED", "The node's certificate is revoked.");
        onNode(node);
      },
    });
  }

  private async stay(route: number): Promise<{ error: unknown; wasUp: boolean }> {
    const ended = new AbortController();
    let node: Identity | undefined;
    const connection = (this.entering = this.connect(route, (identity) => (node = identity)));
    const narrow = this.options.routes[route]?.narrow ?? false;
    const silenceMs = narrow ? SILENCE_MS.narrow : SILENCE_MS.wide;
    const end = (reason: string): void => {
      ended.abort(new Error(reason));
      void connection.close();
    };
    let error: unknown = new Error("The node ended the connection.");
    try {
      const loginSentAt = Date.now();
      const answer = await connection.call("POST", `${NODE_BASE}/login`, { timeoutMs: silenceMs * this.loginPatience });
      const times = { login: checkLogin(answer, "The node's log-in"), loginSentAt, loginAnsweredAt: Date.now() };
      const sync = new RecordSync(connection, this.options.directory.records, this.accept, 10 * silenceMs);
      const state = { session: randomUUID(), accepting: false, presence: new Map<string, Presence>() };
      await this.listen(
        { ...state, ...times, node: node!, route, narrow, silenceMs, connection, sync, end },
        ended.signal,
      );
    } catch (cause) {
      error = cause;
    }
    const { visit } = this;
    this.visit = undefined;
    if (ended.signal.aborted) error = ended.signal.reason;
    end("The link has ended.");
    if (visit) this.emit("down", visit);
    return { error, wasUp: visit !== undefined };
  }

  private async listen(visit: Visit, ended: AbortSignal): Promise<void> {
    const body = { ...(await this.options.introduce(visit)), session: visit.session, version: VERSION };
    await visit.sync.reconcile();
    // The check waits one turn, so that bytes which came while this process was busy still count.
    let heard = 0;
    const silence = setTimeout(() => {
      const before = heard;
      setImmediate(() => heard === before && visit.end(`The node was silent for ${visit.silenceMs / 1000} s.`));
    }, visit.silenceMs);
    const onBeat = this.antiEntropy(visit);
    if (visit.route > 0) void this.seekBetterRoute(visit, ended);
    try {
      const stream = await visit.connection.stream("POST", `${NODE_BASE}/stream`, { body });
      for await (const frame of readFrames(stream, () => (heard++, silence.refresh()))) {
        if (!this.visit) this.arrive(visit);
        if (frame.type === "beat") onBeat(frame);
        else if (frame.type === "records") this.accept(frame.records).catch((error) => visit.end(messageOf(error)));
        else if (frame.type === "presence") {
          for (const { lagemodul, presence } of frame.changes) {
            if (presence) visit.presence.set(lagemodul, presence);
            else visit.presence.delete(lagemodul);
          }
        }
        this.emit("frame", frame, visit);
      }
    } finally {
      clearTimeout(silence);
    }
  }

  private arrive(visit: Visit): void {
    [this.visit, this.fault, this.loginPatience] = [visit, undefined, 1];
    this.options.log.info({ node: this.url, oid: visit.node.oid, route: visit.route }, "Linked to a node");
    this.emit("up", visit);
  }

  /** Reconciles when the fingerprints differ in the same way for two beats, and once only for each difference. */
  private antiEntropy(visit: Visit): (beat: { accepting: boolean; records: string }) => void {
    let [seen, handled, busy] = ["", "", false];
    return ({ accepting, records: theirs }) => {
      visit.accepting = accepting;
      this.endFirstAttempt();
      const ours = this.options.directory.records.fingerprint;
      const [earlier, difference] = [seen, theirs + ours];
      seen = difference;
      if (theirs === ours || difference !== earlier || difference === handled || busy) return;
      [handled, busy] = [difference, true];
      visit.sync.reconcile().then(
        () => (busy = false),
        (error) => visit.end(messageOf(error)),
      );
    };
  }

  private async seekBetterRoute(visit: Visit, ended: AbortSignal): Promise<void> {
    for (let route = 0; !ended.aborted; route = (route + 1) % visit.route) {
      await pause(BETTER_ROUTE_MS / visit.route, ended);
      const connection = this.connect(route);
      const options = { timeoutMs: SILENCE_MS.wide, signal: ended };
      const login = await connection.call("POST", `${NODE_BASE}/login`, options).catch(() => undefined);
      await connection.close();
      if (login) visit.end("An earlier route works again.");
    }
  }

  private readonly accept = async (records: string[]): Promise<void> => {
    const { directory, credentials, log } = this.options;
    // Nodes take each other's records as they are, so that they converge whatever the order.
    const objection = credentials.identity.role === "node" ? undefined : directory.objection;
    const { refusals } = await directory.records.accept(records, objection);
    if (refusals[0])
      log.warn({ node: this.url, count: refusals.length, reason: refusals[0].message }, "Refused records");
  };
}
