import { EventEmitter } from "node:events";
import { Type } from "typebox";
import { compileCheck } from "../../common/base/schema-check.js";
import type { Envelope } from "../../common/protocol/envelope/envelope.js";
import { errorMessage } from "../../common/base/errors.js";
import type { AccessStatus } from "../../common/protocol/http/client-api.js";
import { NodeLink, type NodeSession } from "../../common/protocol/link/node-link.js";
import { NODE_BASE, RoutingRefusal, type Presence } from "../../common/protocol/link/wire-format.js";
import { atEveryNode } from "../../common/protocol/link/all-nodes.js";
import type { Log } from "../../common/base/log/log.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Store } from "../../common/base/storage/store.js";
import type { LagemodulConfig } from "../config.js";
import type { Clock } from "../clock/clock.js";

/** A node that failed an upload is the last choice for this long. */
const DISTRUST_MS = 10_000;
const PUBLISH_WAIT_MS = 2500;
const LOOKUP_WAIT_MS = 1500;
const SLOWEST_BYTES_PER_MS = { wide: 50, narrow: 0.2 };

const checkUploaded = compileCheck(Type.Object({ refusals: Type.Array(RoutingRefusal) }));

interface UplinkEvents {
  /** A node says that it takes uploads, as it does with every beat. */
  ready: [isNews: boolean];
  /** What was uploaded to this node lately may not have left its site. */
  lost: [node: string];
  /** These Lagemodule have come, gone or moved. */
  moved: [lagemodule: string[]];
}

interface UplinkDeps {
  config: LagemodulConfig;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  clock: Clock;
  log: Log;
  /** After each log-in, before anything is delivered. Returns the participants that are online. */
  onLogin: (session: NodeSession) => Promise<string[]>;
}

/** The Lagemodul's links to its nodes, all in use at once, and the choice between them. */
export class Uplink extends EventEmitter<UplinkEvents> {
  readonly links: NodeLink[];
  private readonly knownReady = new WeakSet<NodeSession>();
  private readonly distrustedUntil = new Map<string, number>();

  constructor(private readonly deps: UplinkDeps) {
    super();
    const { config, credentials, directory, clock, log, onLogin } = deps;
    this.links = config.accesses.map(({ routes }) => {
      const link: NodeLink = new NodeLink({
        ...{ routes, credentials, directory, log },
        prepareStream: async (session) => {
          clock.measureNodeOffset(link.url, session.loginSentAt, session.login.time, session.loginAnsweredAt);
          const online = await onLogin(session);
          return session.narrow ? { online, only: config.essential } : { online, pushUrl: config.push?.url };
        },
      });
      this.relayEvents(link);
      return link;
    });
  }

  /** The nodes that take uploads, best first. Keeping to the first keeps messages in order. */
  readySessions(): NodeSession[] {
    const now = performance.now();
    const penalty = ({ narrow, node }: NodeSession): number =>
      2 * Number(narrow) + Number((this.distrustedUntil.get(node.oid) ?? 0) > now);
    return this.links
      .flatMap(({ session }) => (session?.accepting ? session : []))
      .sort((a, b) => penalty(a) - penalty(b));
  }

  /** The best node for a Lagemodul: one that it is connected to, since that needs no federation, and not `tried`. */
  sessionTowards(lagemodul: string, tried?: string | null): NodeSession | undefined {
    const ready = this.readySessions();
    const usable = ready.filter(({ narrow }) => narrow === ready[0]?.narrow);
    const direct = usable.filter(({ presence }) => presence.get(lagemodul)?.direct);
    const untried = ({ node }: NodeSession): boolean => node.oid !== tried;
    return direct.find(untried) ?? usable.find(untried) ?? usable[0];
  }

  presenceOf(lagemodul: string): Presence | undefined {
    const sightings = this.links.flatMap(({ session }) => session?.presence.get(lagemodul) ?? []);
    const direct = sightings.filter((sighting) => sighting.direct);
    const best = direct.length > 0 ? direct : sightings;
    return best.find(({ only }) => only === undefined) ?? best[0];
  }

  get linked(): boolean {
    return this.links.some(({ session }) => session);
  }

  /** Resolves once the node's broker has the envelopes; undefined if that is not known. */
  async upload(session: NodeSession, envelopes: Envelope[]): Promise<RoutingRefusal[] | undefined> {
    const body = JSON.stringify({ envelopes });
    // Neither a message nor a receipt leaves before what it says is on disk.
    await this.deps.store.durable;
    const timeoutMs = session.silenceMs + body.length / SLOWEST_BYTES_PER_MS[session.narrow ? "narrow" : "wide"];
    try {
      const answer = await session.connection.call("POST", `${NODE_BASE}/envelopes`, { body, timeoutMs });
      return checkUploaded(answer, "The node's answer").refusals;
    } catch (error) {
      this.deps.log.warn({ node: session.node.oid, reason: errorMessage(error) }, "An upload failed");
      this.distrustedUntil.set(session.node.oid, performance.now() + DISTRUST_MS);
      // Until its next beat says otherwise.
      session.accepting = false;
      this.knownReady.delete(session);
      this.emit("lost", session.node.oid);
      return undefined;
    }
  }

  /** Hands a stored record to every reachable node. The others get it when they are next linked. */
  publishRecord(key: string): Promise<void> {
    return atEveryNode(this.links, PUBLISH_WAIT_MS, ({ recordSync: sync }) => sync.push([key]));
  }

  /** Asks every reachable node for these records, or without keys for all that differ. */
  async refreshRecords(keys?: string[]): Promise<void> {
    await atEveryNode(this.links, LOOKUP_WAIT_MS, ({ recordSync: sync }) =>
      keys ? sync.fetch(keys) : sync.reconcile(),
    );
    await this.deps.directory.records.mergesDone;
  }

  status(): AccessStatus[] {
    return this.links.map(({ url, session, downReason: fault }) => ({
      url,
      node: session?.node.oid,
      state: session ? (session.accepting ? "ready" : "connected") : "down",
      route: session?.routeIndex ?? 0,
      narrow: session?.narrow ?? false,
      clockOffsetMs: this.deps.clock.nodeOffsetsMs.get(url),
      reserveAccesses: session?.login.reserveAccesses,
      reason: session
        ? session.accepting
          ? undefined
          : "Its broker takes no messages. Tell the platform's operators."
        : fault,
    }));
  }

  private relayEvents(link: NodeLink): void {
    let accepting = false;
    let places = new Map<string, string>();
    link.on("down", ({ node }) => {
      [accepting, places] = [false, new Map<string, string>()];
      this.emit("lost", node.oid);
    });
    link.on("frame", (frame, session) => {
      if (frame.type === "beat") {
        const isNews = !this.knownReady.delete(session);
        if (frame.accepting) {
          this.knownReady.add(session);
          this.emit("ready", isNews);
        } else if (accepting) this.emit("lost", session.node.oid);
        accepting = frame.accepting;
      } else if (frame.type === "presence") {
        const moved = frame.changes.filter(({ lagemodul, presence }) => {
          const [before, place] = [places.get(lagemodul), `${presence?.session} ${presence?.direct}`];
          places.set(lagemodul, place);
          return place !== before;
        });
        if (moved.length > 0)
          this.emit(
            "moved",
            moved.map(({ lagemodul }) => lagemodul),
          );
      }
    });
  }
}
