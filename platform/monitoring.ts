/**
 * A node's health and metrics. A node is ready while it can carry messages, for which it needs neither its disk nor its
 * peers.
 */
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
import type { Credentials } from "../common/protocol/pki/trust.js";
import type { Directory } from "../common/protocol/records/directory.js";
import { backlogCheck, type Backlogs } from "./broker/backlog-check.js";
import type { Broker } from "./broker/broker.js";
import type { FederationProbe } from "./broker/federation-probe.js";
import type { Twins } from "./epochs/twins.js";
import type { RecordThrottle } from "./record-throttle.js";
import type { Router } from "./router.js";
import type { StreamSessions } from "./sessions/stream-sessions.js";
import type { AccessTable } from "./storage.js";

const CLOCK_REUSE_MS = 10_000;

interface NodeMonitorDeps {
  config: NodeConfig;
  credentials: Credentials;
  directory: Directory;
  store: Store;
  accesses: AccessTable;
  broker: Broker;
  sessions: StreamSessions;
  peers: NodeLink[];
  federation: FederationProbe;
  router: Router;
  twins: Twins;
  throttle: RecordThrottle;
  log: Log;
}

function peerLinkCheck(link: NodeLink): () => Promise<LinkMetrics> {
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
  {
    directory,
    sessions,
    accesses,
    peers,
    twins,
    throttle,
  }: Pick<NodeMonitorDeps, "directory" | "sessions" | "accesses" | "peers" | "twins" | "throttle">,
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
      oid,
      name: signer.name,
      version: access?.version,
      ...certificateExpiry(signer.notAfter, now),
      // While another node is out of reach, it is unknown whether a Lagemodul that has never used this node is online.
      online: seen || access || seesAllNodes ? seen : undefined,
      connected: access && connected,
      lastSeenAt: connected ? now : access?.seenAt,
      queued: backlog?.queued,
      backlog: backlog && (backlog.since === undefined ? 0 : performance.now() - backlog.since),
      twin: twins.addressOf(oid) !== undefined,
      heldRecords: throttle.heldOf(oid).length,
    };
  });
}

/** Starts the node's metrics listener and SNMP agent, and returns the function that stops them. */
export function monitorNode(deps: NodeMonitorDeps): Promise<() => Promise<void>> {
  const { config, credentials, directory, store, accesses, broker, peers, federation, router, twins, log } = deps;
  const disk = storageCheck(store);
  const backlogs = backlogCheck(broker, accesses);
  const peerLinks = peers.map(peerLinkCheck);
  const report = async (): Promise<HealthReport> => {
    const [{ storage, fault: diskFault }, queued, ...links] = await Promise.all([
      disk(),
      broker.connected ? backlogs.result() : undefined,
      ...peerLinks.map((check) => check()),
    ]);
    const brokerLink = { kind: "broker", peer: config.broker.urls[0], up: !broker.fault, fault: broker.fault ?? "" };
    const crossings = peers.map(({ url, session }) => ({
      peer: url,
      up: !!session && federation.isHealthy(session.node.oid),
    }));
    return {
      reading: {
        storage,
        link: [brokerLink, ...links],
        federation: crossings,
        routing: router.counts,
        lagemodul: lagemodulRows(deps, broker.connected ? queued?.value : undefined),
      },
      faults: [
        broker.fault,
        directory.isRevoked(credentials.identity) && "This node's certificate is revoked. Get a new one from the CA.",
      ],
      warnings: [
        diskFault,
        ...links.map(({ peer, fault }) => fault && `${peer}: ${fault}`),
        ...crossings.map(({ peer, up }) => !up && `No message crosses to the broker of ${peer}. Check the federation.`),
        ...twins
          .all()
          .map(
            ({ lagemodul, address }) =>
              `A second Lagemodul at ${address} uses the certificate of ${lagemodul}. Call its operator.`,
          ),
      ],
    };
  };
  return startMonitor(config, { kind: "node", oid: credentials.identity.oid, tls: config.tls, report }, log);
}
