import { errorMessage, hasCode } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { pause } from "../../common/base/time/wait.js";
import type { OwnEntry } from "../register/own-entry.js";
import type { SetPeerAlarm } from "./alarms.js";
import { readEntries } from "./foreign-entries.js";
import type { ForeignRegister } from "./foreign-register.js";
import type { PeerLink } from "./peer-link.js";
import { RetryLoop } from "../retry-loop.js";

/** A registry is fetched no more often than this, however many unknown OIDs or wrong signatures call for it. */
const SHORTEST_GAP_MS = 1000;
const WHILE_STARTING_MS = 2000;
const MAX_LISTED = 20_000;
const MAX_NAMED_ERRORS = 3;

interface RegistryPollerDeps {
  foreign: ForeignRegister;
  ownEntry: OwnEntry;
  link: PeerLink;
  setAlarm: SetPeerAlarm;
  /** The room for foreign participants in our register entry is divided evenly among this many peers. */
  peerCount: number;
}

/**
 * Fetches one peer's registry into our register: at the start, at intervals, and when a participant seems to be
 * missing.
 */
export class RegistryPoller {
  private readonly loop: RetryLoop;
  private dueAt = 0;
  private fetchedAt = -Infinity;
  private requestedFetch: { done: Promise<boolean>; resolve: (read: boolean) => void } | undefined;

  constructor(private readonly deps: RegistryPollerDeps) {
    const { foreign, link, setAlarm } = deps;
    const { oid } = link.peer;
    this.loop = new RetryLoop(
      () => this.fetchIfDue(),
      (error) => {
        // These two errors raise the link's alarm already.
        if (!hasCode(error, "UNREACHABLE", "UNAUTHORIZED")) setAlarm("registry", errorMessage(error));
      },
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

  /** Asks for a fetch now. Resolves after the next attempt, with whether that worked. */
  private refresh(): Promise<boolean> {
    if (!this.requestedFetch) {
      let resolve!: (read: boolean) => void;
      const done = new Promise<boolean>((resolveDone) => {
        resolve = resolveDone;
      });
      this.requestedFetch = { done, resolve };
      this.loop.retryNow();
    }
    return this.requestedFetch.done;
  }

  private async fetchIfDue(): Promise<void> {
    if (!this.requestedFetch && this.dueAt > performance.now()) {
      this.loop.wakeAt(this.dueAt);
      return;
    }
    await pause(Math.max(0, this.fetchedAt + SHORTEST_GAP_MS - performance.now()));
    const asked = this.requestedFetch;
    this.requestedFetch = undefined;
    this.dueAt = 0;
    this.fetchedAt = performance.now();
    try {
      const complete = await this.fetch();
      this.dueAt = performance.now() + (complete ? this.deps.link.peer.registrySeconds * 1000 : WHILE_STARTING_MS);
      this.loop.wakeAt(this.dueAt);
      asked?.resolve(true);
    } finally {
      this.deps.foreign.unpolledPeers.delete(this.deps.link.peer.oid);
      asked?.resolve(false);
    }
  }

  /** Returns false if the peer is still starting, and so may not have listed everyone. */
  private async fetch(): Promise<boolean> {
    const { foreign, ownEntry, peerCount } = this.deps;
    const { oid: ucrm, gateways } = this.deps.link.peer;
    const [starting, { status, body }] = await Promise.all([
      this.deps.link.isStarting(),
      this.deps.link.call("GET", "/registry"),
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
      maxEntries: Math.floor(LIMITS.foreignParticipants / peerCount),
      maxBytes: Math.floor(LIMITS.foreignEntryBytes / peerCount),
    });
    // A peer that is still starting must not remove participants from the register by leaving them out.
    const incomplete = starting && foreign.all(ucrm).some(({ oid }) => !statuses.has(oid));
    if (!incomplete) await foreign.replace(ucrm, participants);
    if (statuses.get(ucrm) === "unknown") statuses.set(ucrm, "online");
    foreign.setStatuses(statuses);
    await ownEntry.update();
    const named = dropped.slice(0, MAX_NAMED_ERRORS).join(" ");
    this.deps.setAlarm(
      "entries",
      named ? `${dropped.length} of its registry's entries are not used. ${named}` : undefined,
    );
    this.deps.setAlarm("registry", undefined);
    return !starting;
  }
}
