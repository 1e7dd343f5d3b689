import { EventEmitter } from "node:events";
import { Type } from "typebox";
import { shape } from "../../common/config/shape.js";
import type { Envelope } from "../../common/envelope/envelope.js";
import { messageOf } from "../../common/errors/error.js";
import type { AccessStatus } from "../../common/http/client-api.js";
import { NodeLink, type Visit } from "../../common/link/node-link.js";
import { NODE_BASE, Refusal, type Presence } from "../../common/link/protocol.js";
import { atEveryNode } from "../../common/link/spread.js";
import type { Log } from "../../common/log/log.js";
import type { Credentials } from "../../common/pki/trust.js";
import type { Directory } from "../../common/records/directory.js";
import type { Store } from "../../common/storage/store.js";
import type { LagemodulConfig } from "../config.js";
import type { Clock } from "./clock.js";

/** A node that failed an upload is the last choice for this long. */
const DISTRUST_MS = 10_000;
const PUBLISH_WAIT_MS = 2500;
const LOOKUP_WAIT_MS = 1500;
const SLOWEST_BYTES_PER_MS = { wide: 50, narrow: 0.2 };

const checkUploaded = shape(Type.Object({ refusals: Type.Array(Refusal) }));

interface Events {
  /** A node says that it takes uploads, as it does with every beat. */
  ready: [isNews: boolean];
  /** What was uploaded to this node lately may not have left its site. */
  lost: [node: string];
  /** These Lagemodule have come, gone or moved. */
  moved: [lagemodule: string[]];
}

interface Parts {
  config: LagemodulConfig;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  clock: Clock;
  log: Log;
  /** After each log-in, before anything is delivered. Returns the participants that are online. */
  onLogin: (visit: Visit) => Promise<string[]>;
}

/** The Lagemodul's links to its nodes, all in use at once, and the choice between them. */
export class Platform extends EventEmitter<Events> {
  readonly links: NodeLink[];
  private readonly knownReady = new WeakSet<Visit>();
  private readonly distrustedUntil = new Map<string, number>();

  constructor(private readonly parts: Parts) {
    super();
    const { config, credentials, directory, clock, log, onLogin } = parts;
    this.links = config.accesses.map(({ routes }) => {
      const link: NodeLink = new NodeLink({
        ...{ routes, credentials, directory, log },
        introduce: async (visit) => {
          clock.measure(link.url, visit.loginSentAt, visit.login.time, visit.loginAnsweredAt);
          const online = await onLogin(visit);
          return visit.narrow ? { online, only: config.essential } : { online, pushUrl: config.push?.url };
        },
      });
      this.watch(link);
      return link;
    });
  }

  /** The nodes that take uploads, best first. Keeping to the first keeps messages in order. */
  ready(): Visit[] {
    const now = performance.now();
    const penalty = ({ narrow, node }: Visit): number =>
      2 * Number(narrow) + Number((this.distrustedUntil.get(node.oid) ?? 0) > now);
    return this.links.flatMap(({ visit }) => (visit?.accepting ? visit : [])).sort((a, b) => penalty(a) - penalty(b));
  }

  /** The best node for a Lagemodul: one that it is connected to, since that needs no federation, and not `tried`. */
  towards(lagemodul: string, tried?: string | null): Visit | undefined {
    const ready = this.ready();
    const usable = ready.filter(({ narrow }) => narrow === ready[0]?.narrow);
    const direct = usable.filter(({ presence }) => presence.get(lagemodul)?.direct);
    const untried = ({ node }: Visit): boolean => node.oid !== tried;
    return direct.find(untried) ?? usable.find(untried) ?? usable[0];
  }

  presenceOf(lagemodul: string): Presence | undefined {
    const sightings = this.links.flatMap(({ visit }) => visit?.presence.get(lagemodul) ?? []);
    const direct = sightings.filter((sighting) => sighting.direct);
    const best = direct.length > 0 ? direct : sightings;
    return best.find(({ only }) => only === undefined) ?? best[0];
  }

  get linked(): boolean {
    return this.links.some(({ visit }) => visit);
  }

  /** Resolves once the node's broker has the envelopes; undefined if that is not known. */
  async upload(visit: Visit, envelopes: Envelope[]): Promise<Refusal[] | undefined> {
    const body = JSON.stringify({ envelopes });
    // Neither a message nor a receipt leaves before what it says is on disk.
    await this.parts.store.durable;
    const timeoutMs = visit.silenceMs + body.length / SLOWEST_BYTES_PER_MS[visit.narrow ? "narrow" : "wide"];
    try {
      const answer = await visit.connection.call("POST", `${NODE_BASE}/envelopes`, { body, timeoutMs });
      return checkUploaded(answer, "The node's answer").refusals;
    } catch (error) {
      this.parts.log.warn({ node: visit.node.oid, reason: messageOf(error) }, "An upload failed");
      this.distrustedUntil.set(visit.node.oid, performance.now() + DISTRUST_MS);
      // Until its next beat says otherwise.
      visit.accepting = false;
      this.knownReady.delete(visit);
      this.emit("lost", visit.node.oid);
      return undefined;
    }
  }

  /** Hands a stored record to every reachable node. The others get it when they are next linked. */
  publish(key: string): Promise<void> {
    return atEveryNode(this.links, PUBLISH_WAIT_MS, ({ sync }) => sync.push([key]));
  }

  /** Asks every reachable node for these records, or without keys for all that differ. */
  async refresh(keys?: string[]): Promise<void> {
    await atEveryNode(this.links, LOOKUP_WAIT_MS, ({ sync }) => (keys ? sync.fetch(keys) : sync.reconcile()));
    await this.parts.directory.records.settled;
  }

  status(): AccessStatus[] {
    return this.links.map(({ url, visit, fault }) => ({
      url,
      node: visit?.node.oid,
      state: visit ? (visit.accepting ? "ready" : "connected") : "down",
      route: visit?.route ?? 0,
      narrow: visit?.narrow ?? false,
      clockOffsetMs: this.parts.clock.nodeOffsetsMs.get(url),
      reserveAccesses: visit?.login.reserveAccesses,
      reason: visit
        ? visit.accepting
          ? undefined
          : "Its broker takes no messages. Tell the platform's operators."
        : fault,
    }));
  }

  private watch(link: NodeLink): void {
    let accepting = false;
    let places = new Map<string, string>();
    link.on("down", ({ node }) => {
      [accepting, places] = [false, new Map<string, string>()];
      this.emit("lost", node.oid);
    });
    link.on("frame", (frame, visit) => {
      if (frame.type === "beat") {
        const isNews = !this.knownReady.delete(visit);
        if (frame.accepting) {
          this.knownReady.add(visit);
          this.emit("ready", isNews);
        } else if (accepting) this.emit("lost", visit.node.oid);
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
