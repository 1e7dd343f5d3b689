import { CachedCheck } from "../../common/observe/metrics/cached-check.js";
import type { AccessTable } from "../storage.js";
import type { Broker } from "./broker.js";
import { countQueued } from "./queues.js";

/** What waits for each Lagemodul, by its OID. `since` is the time from which on every check has found envelopes. */
export type Backlogs = Map<string, { queued: number; since: number | undefined }>;

/**
 * Measures the backlog of every Lagemodul, over one channel. AMQP tells a queue's depth, but not the age of an envelope
 * without taking it out. How long the queue has not been seen empty stands in for that age.
 */
export function backlogCheck(broker: Broker, accesses: AccessTable): CachedCheck<Backlogs> {
  let previous: Backlogs = new Map();
  return new CachedCheck("The broker", async () => {
    const backlogs: Backlogs = new Map();
    let channel = await broker.channel();
    for (const access of accesses.all()) {
      const queued = await countQueued(channel, access).catch(() => undefined);
      const since = queued ? (previous.get(access.lagemodul)?.since ?? performance.now()) : undefined;
      // Asking for a queue that is missing closes the channel.
      if (queued === undefined) channel = await broker.channel();
      else backlogs.set(access.lagemodul, { queued, since });
    }
    channel.close().catch(() => undefined);
    previous = backlogs;
    return backlogs;
  });
}
