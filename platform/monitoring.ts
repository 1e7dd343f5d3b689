/** What a node reports about itself. It is ready while it can carry messages, which needs neither its disk nor its peers. */
import type { Channel } from "amqplib";
import type { NodeLink } from "../common/protocol/link/node-link.js";
import { NODE_BASE, type LoginAnswer } from "../common/protocol/link/wire-format.js";
import type { Log } from "../common/base/log/log.js";
import { certificateExpiry, type LinkMetrics, type MetricsReading } from "../common/observe/metrics/catalogue.js";
import { measureClockOffsetMs } from "../common/observe/metrics/clock-offset.js";
import { startMonitor, type HealthReport } from "../common/observe/metrics/monitor.js";
import { CachedCheck } from "../common/observe/metrics/cached-check.js";
import { storageCheck } from "../common/observe/metrics/storage-check.js";
import type { Store } from "../common/base/storage/store.js";
import type { NodeConfig } from "./config.js";
import type { NodeApiDeps } from "./management/api-deps.js";
import { heldQueueOf, queueOf } from "./broker/queues.js";
import type { AccessRow } from "./storage.js";

const CLOCK_REUSE_MS = 10_000;

/** By Lagemodul. `since` is the first of the looks in a row that found envelopes. */
type Backlogs = Map<string, { queued: number; since: number | undefined }>;

async function depthOf(channel: Channel, { lagemodul, hasHeldQueue }: AccessRow): Promise<number> {
  const held = hasHeldQueue ? (await channel.checkQueue(heldQueueOf(lagemodul))).messageCount : 0;
  return held + (await channel.checkQueue(queueOf(lagemodul))).messageCount;
}

/** AMQP tells a queue's depth, but not the age of what is in it without taking that out. One channel serves all queues. */
export function backlogCheck({ accesses, queues }: Pick<NodeApiDeps, "accesses" | "queues">): CachedCheck<Backlogs> {
  let backlogs: Backlogs = new Map();
  return new CachedCheck("The broker", async () => {
    const found: Backlogs = new Map();
    let channel = await queues.broker.channel();
    for (const access of accesses.all()) {
      const queued = await depthOf(channel, access).catch(() => undefined);
      const since = queued ? (backlogs.get(access.lagemodul)?.since ?? performance.now()) : undefined;
      // Asking for a queue that is missing closes the channel.
      if (queued === undefined) channel = await queues.broker.channel();
      else found.set(access.lagemodul, { queued, since });
    }
    channel.close().catch(() => undefined);
    return (backlogs = found);
  });
}

function watchPeer(link: NodeLink): () => Promise<LinkMetrics> {
  const readClock = async (): Promise<number> =>
    (await link.session!.connection.call<LoginAnswer>("POST", `${NODE_BASE}/login`, { body: {} })).time;
  const clock = new CachedCheck("The other node", () => measureClockOffsetMs(readClock), { reuseMs: CLOCK_REUSE_MS });
  return async () => {
    const clockOffset = link.session && (await clock.result()).value;
    const fault = link.session ? "" : (link.downReason ?? "It is not connected yet.");
    return { kind: "node", peer: link.url, up: !!link.session, fault, clockOffset };
  };
}

function lagemodulRows(
  { directory, sessions, accesses, peers }: NodeApiDeps,
  backlogs?: Backlogs,
): MetricsReading["lagemodul"] {
  const now = Date.now();
  const seesAllNodes = peers.every(({ session }) => session);
  const entries = directory.records.all("entry").filter(({ signer }) => !directory.isRevoked(signer));
  return entries.map(({ body: { oid }, signer }) => {
    const access = accesses.get(oid);
    const connected = sessions.get(oid) !== undefined;
    const seen = connected || sessions.presenceOf(oid) !== undefined;
    const backlog = backlogs?.get(oid);
    return {
      ...{ oid, name: signer.name, version: access?.version, ...certificateExpiry(signer.notAfter, now) },
      // One that never uses this node may be well at a node that cannot be asked.
      online: seen || access || seesAllNodes ? seen : undefined,
      connected: access && connected,
      lastSeenAt: connected ? now : access?.seenAt,
      queued: backlog?.queued,
      backlog: backlog && (backlog.since === undefined ? 0 : performance.now() - backlog.since),
    };
  });
}

export function monitorNode(
  config: NodeConfig,
  node: NodeApiDeps,
  store: Store,
  log: Log,
): Promise<() => Promise<void>> {
  const { credentials, directory, peers, federation } = node;
  const { broker } = node.queues;
  const [disk, backlogs, peerLinks] = [storageCheck(store), backlogCheck(node), peers.map(watchPeer)];
  const report = async (): Promise<HealthReport> => {
    const [{ storage, fault: diskFault }, queued, ...links] = await Promise.all([
      disk(),
      broker.connected ? backlogs.result() : undefined,
      ...peerLinks.map((look) => look()),
    ]);
    const brokerLink = { kind: "broker", peer: config.broker.urls[0], up: !broker.fault, fault: broker.fault ?? "" };
    const crossings = peers.map(({ url, session }) => ({
      peer: url,
      up: !!session && federation.isHealthy(session.node.oid),
    }));
    return {
      reading: {
        ...{ storage, link: [brokerLink, ...links], federation: crossings, routing: node.router.counts },
        lagemodul: lagemodulRows(node, broker.connected ? queued?.value : undefined),
      },
      faults: [
        broker.fault,
        directory.isRevoked(credentials.identity) && "This node's certificate is revoked. Get a new one from the CA.",
      ],
      warnings: [
        diskFault,
        ...links.map(({ peer, fault }) => fault && `${peer}: ${fault}`),
        ...crossings.map(({ peer, up }) => !up && `No message crosses to the broker of ${peer}. Check the federation.`),
      ],
    };
  };
  return startMonitor(config, { kind: "node", oid: credentials.identity.oid, tls: config.tls, report }, log);
}
