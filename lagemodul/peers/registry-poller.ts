import { errorMessage, hasCode } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { pause } from "../../common/base/time/wait.js";
import type { Lagemodul } from "../assemble.js";
import type { SetPeerAlarm } from "./alarms.js";
import { readEntries } from "./foreign-entries.js";
import type { PeerLink } from "./peer-link.js";
import { RetryLoop } from "./retry-loop.js";

/** However many unknown OIDs or wrong signatures ask for it, a registry is fetched no more often than this. */
const SHORTEST_GAP_MS = 1000;
const WHILE_STARTING_MS = 2000;
const MAX_LISTED = 20_000;
const MAX_NAMED_ERRORS = 3;

/** Keeps one peer's participants in the register: at the start, at intervals, and when one seems to be missing. */
export class RegistryPoller {
  private readonly loop: RetryLoop;
  private dueAt = 0;
  private fetchedAt = -Infinity;
  private requestedFetch: { done: Promise<boolean>; resolve: (read: boolean) => void } | undefined;

  constructor(
    private readonly lagemodul: Lagemodul,
    private readonly link: PeerLink,
    private readonly setAlarm: SetPeerAlarm,
  ) {
    const { foreign } = lagemodul;
    const { oid } = link.peer;
    this.loop = new RetryLoop(
      () => this.fetchIfDue(),
      // The link reports its own faults.
      (error) => hasCode(error, "UNREACHABLE", "UNAUTHORIZED") || setAlarm("registry", errorMessage(error)),
    );
    foreign.refreshers.set(oid, () => this.refresh());
    link.on("back", () => void this.refresh());
    link.on("down", () => {
      foreign.setStatuses(foreign.all(oid).map((each) => [each.oid, each.oid === oid ? "offline" : "unknown"]));
      this.dueAt = 0;
      this.loop.wake();
    });
    this.loop.wake();
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  /** Resolves after the next attempt, with whether it worked. */
  private refresh(): Promise<boolean> {
    if (!this.requestedFetch) {
      let resolve!: (read: boolean) => void;
      const done = new Promise<boolean>((settle) => (resolve = settle));
      this.requestedFetch = { done, resolve };
      this.loop.retryNow();
    }
    return this.requestedFetch.done;
  }

  private async fetchIfDue(): Promise<void> {
    if (!this.requestedFetch && this.dueAt > performance.now()) return this.loop.wakeAt(this.dueAt);
    await pause(Math.max(0, this.fetchedAt + SHORTEST_GAP_MS - performance.now()));
    const asked = this.requestedFetch;
    this.requestedFetch = undefined;
    this.dueAt = 0;
    this.fetchedAt = performance.now();
    try {
      const complete = await this.fetch();
      this.dueAt = performance.now() + (complete ? this.link.peer.registrySeconds * 1000 : WHILE_STARTING_MS);
      this.loop.wakeAt(this.dueAt);
      asked?.resolve(true);
    } finally {
      this.lagemodul.foreign.unpolledPeers.delete(this.link.peer.oid);
      asked?.resolve(false);
    }
  }

  /** Returns false if the peer is still starting, and so may not have listed everyone. */
  private async fetch(): Promise<boolean> {
    const { foreign, ownEntry, config } = this.lagemodul;
    const { oid: ucrm, gateways } = this.link.peer;
    const [starting, { status, body }] = await Promise.all([
      this.link.isStarting(),
      this.link.call("GET", "/registry"),
    ]);
    const listed = (body as { commParticipants?: unknown } | null | undefined)?.commParticipants;
    if (status !== 200 || !Array.isArray(listed) || listed.length > MAX_LISTED) {
      throw new Error(
        `Its registry answered HTTP ${status} with no list of up to ${MAX_LISTED} participants, so the last one stays in use. Ask its operator.`,
      );
    }
    const { participants, statuses, dropped } = readEntries(listed, {
      ucrm,
      gateways,
      owns: (oid) => foreign.peerOf(oid)?.oid === ucrm,
      maxEntries: Math.floor(LIMITS.foreignParticipants / config.peers.length),
      maxBytes: Math.floor(LIMITS.foreignEntryBytes / config.peers.length),
    });
    const incomplete = starting && foreign.all(ucrm).some(({ oid }) => !statuses.has(oid));
    if (!incomplete) await foreign.replace(ucrm, participants);
    if (statuses.get(ucrm) === "unknown") statuses.set(ucrm, "online");
    foreign.setStatuses(statuses);
    await ownEntry.update();
    const named = dropped.slice(0, MAX_NAMED_ERRORS).join(" ");
    this.setAlarm("entries", named ? `${dropped.length} of its registry's entries are not used. ${named}` : undefined);
    this.setAlarm("registry", undefined);
    return !starting;
  }
}
