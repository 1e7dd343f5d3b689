import type { Log } from "../../common/base/log/log.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import { NODE_BASE, TWIN_MEMORY_MS, type TwinSighting } from "../../common/protocol/link/wire-format.js";
import { frameLine } from "../sessions/stream-session.js";
import type { StreamSessions } from "../sessions/stream-sessions.js";

/** The sightings of one twin are passed on at most this often. */
const NOTICES_PER_SECOND = 0.2;

/**
 * Remembers which Lagemodule have a twin, and tells the active instance and the other nodes. A twin keeps logging in
 * while it runs, so it is forgotten soon after it has been stopped.
 */
export class Twins {
  private readonly sightings = new Map<string, { address: string; seenAt: number }>();
  private readonly toInstance = new RateLimit(NOTICES_PER_SECOND, 1);
  private readonly toPeers = new RateLimit(NOTICES_PER_SECOND, 1);

  constructor(
    private readonly sessions: StreamSessions,
    private readonly peers: NodeLink[],
    private readonly log: Log,
  ) {}

  /** The address from which the Lagemodul's twin calls, or undefined if it has none. */
  addressOf(lagemodul: string): string | undefined {
    const sighting = this.sightings.get(lagemodul);
    return sighting && performance.now() - sighting.seenAt < TWIN_MEMORY_MS ? sighting.address : undefined;
  }

  all(): TwinSighting[] {
    return [...this.sightings.keys()].flatMap((lagemodul) => {
      const address = this.addressOf(lagemodul);
      return address === undefined ? [] : [{ lagemodul, address }];
    });
  }

  /** Notes a twin that has called this node. */
  report(sighting: TwinSighting): void {
    this.note(sighting);
    if (!this.toPeers.tryTake(sighting.lagemodul)) return;
    for (const { session } of this.peers) {
      // A released node does not know the route. Any other that misses this notice gets the next one.
      session?.connection.call("POST", `${NODE_BASE}/epoch/twin`, { body: sighting }).catch(() => undefined);
    }
  }

  /** Notes a twin without telling the other nodes. */
  note({ lagemodul, address }: TwinSighting): void {
    if (this.addressOf(lagemodul) === undefined) {
      this.log.warn({ oid: lagemodul, address }, "A second Lagemodul uses this certificate");
    }
    this.sightings.set(lagemodul, { address, seenAt: performance.now() });
    if (this.toInstance.tryTake(lagemodul)) this.sessions.get(lagemodul)?.write(frameLine({ type: "twin", address }));
  }
}
