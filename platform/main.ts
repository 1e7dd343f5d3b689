/**
 * Starts a node of the platform. A node routes envelopes between Lagemodule through its broker, and keeps the records
 * in step.
 */
import { once } from "node:events";
import { isWithin } from "../common/protocol/address/oid.js";
import { readConfig } from "../common/base/config/config-file.js";
import { errorMessage } from "../common/base/errors.js";
import { MutualTlsServer } from "../common/protocol/http/mutual-tls-server.js";
import { LIMITS } from "../common/base/limits.js";
import { NodeLink } from "../common/protocol/link/node-link.js";
import { waitForFirstAttempts } from "../common/protocol/link/all-nodes.js";
import { createLog, type Log } from "../common/base/log/log.js";
import { Management } from "../common/admin/management/management.js";
import { createManagementServer } from "../common/admin/management/server.js";
import { loadCredentials } from "../common/protocol/pki/trust.js";
import { Directory } from "../common/protocol/records/directory.js";
import { RecordStore } from "../common/protocol/records/record-store.js";
import { waitAtMost } from "../common/base/time/wait.js";
import { Broker } from "./broker/broker.js";
import { NodeConfig } from "./config.js";
import { Challenges } from "./epochs/challenges.js";
import { ClaimTable } from "./epochs/claim-table.js";
import { EpochGate } from "./epochs/epoch-gate.js";
import { addEpochRoutes } from "./epochs/epoch-routes.js";
import { Twins } from "./epochs/twins.js";
import { FederationProbe } from "./broker/federation-probe.js";
import { NODE_API, type NodeManagementDeps } from "./management/api.js";
import { monitorNode } from "./monitoring.js";
import { OrderSender } from "./sessions/order-sender.js";
import { Queues } from "./broker/queues.js";
import { RecordPublisher } from "./record-publisher.js";
import { RecordThrottle } from "./record-throttle.js";
import { addLinkRoutes } from "./link-routes.js";
import { Router } from "./router.js";
import { StreamSessions } from "./sessions/stream-sessions.js";
import { AccessTable, openNodeStore } from "./storage.js";

const START_WAIT_MS = 3000;
const DISCONNECT_DELAY_MS = 100;

/** Deletes the queues of removed Lagemodule, and declares those of all others that use this node. */
async function arrangeQueues(queues: Queues, accesses: AccessTable, records: RecordStore, log: Log): Promise<void> {
  try {
    for (const { lagemodul } of accesses.all()) {
      if (!records.get("revocation", lagemodul)?.body.deleted) continue;
      await queues.delete(lagemodul);
      await accesses.remove(lagemodul);
    }
    await queues.declareAll(accesses.all());
  } catch (error) {
    log.warn(
      { reason: errorMessage(error) },
      "Cannot arrange the queues; this is tried again when the broker reconnects",
    );
  }
}

export async function startNode(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readConfig(configFile, NodeConfig);
  const credentials = loadCredentials(config.tls, "node");
  const log = createLog("node", config.logLevel, config);
  const store = openNodeStore(config.dataDir);
  const records = new RecordStore(store, credentials.trust);
  const directory = new Directory(records);
  // A node has no participants to report to its peers.
  const prepareStream = (): Promise<{ online: string[] }> => Promise.resolve({ online: [] });
  const peers = config.peers.map(
    (url) => new NodeLink({ routes: [{ url }], credentials, directory, log, prepareStream }),
  );
  const broker = new Broker(config.broker, credentials, log);
  const queues = new Queues(broker, config.broker.queueType);
  const accesses = new AccessTable(store);
  const throttle = new RecordThrottle(records.isNews);
  const sessions = new StreamSessions({ credentials, records, throttle, queues, accesses, peers, log });
  const claims = new ClaimTable(store, directory, log);
  const challenges = new Challenges(sessions, peers);
  const twins = new Twins(sessions, peers, log);
  const gate = new EpochGate({ trust: credentials.trust, claims, challenges, twins, sessions, peers, log });
  const ownOid = credentials.identity.oid;
  const publisher = new RecordPublisher(credentials, directory, peers, throttle, log);
  const router = new Router(credentials, directory, queues, log);
  const federation = new FederationProbe(ownOid, queues, peers, log);
  const orders = new OrderSender(sessions);

  const linkServer = new MutualTlsServer(credentials, log, LIMITS.nodeRequestBytes);
  addLinkRoutes(linkServer, {
    ownOid,
    directory,
    accesses,
    broker,
    sessions,
    router,
    publisher,
    throttle,
    gate,
    orders,
  });
  addEpochRoutes(linkServer, { directory, gate, challenges, twins });
  const deps: NodeManagementDeps = {
    credentials,
    directory,
    publisher,
    queues,
    accesses,
    sessions,
    peers,
    federation,
    orders,
    twins,
    throttle,
  };
  const management = new Management(NODE_API, { name: credentials.identity.name, config, log, deps });
  const managementServer = createManagementServer(management, credentials, log, (admin) => {
    if (directory.isRevoked(admin)) return "This certificate is revoked. Get a new one from the CA.";
    // A Kreis's administrator has an OID beneath that Kreis's Lagemodul, and must not manage the platform.
    const platform = `${credentials.trust.rootOid}.0`;
    return isWithin(admin.oid, platform) ? undefined : `The platform's administrators have an OID beneath ${platform}.`;
  });

  broker.on("up", () => void arrangeQueues(queues, accesses, records, log));
  records.on("changed", (changes) => {
    if (!changes.some(({ record }) => record.body.kind === "revocation")) return;
    // The connections are closed a moment later, so that the revoked Lagemodul still gets the record, and the
    // administrator an answer.
    setTimeout(() => {
      for (const server of [linkServer, managementServer]) server.disconnect((peer) => directory.isRevoked(peer));
    }, DISCONNECT_DELAY_MS);
    void arrangeQueues(queues, accesses, records, log);
  });

  await publisher.announce(config.url);
  const brokerUp = waitAtMost(START_WAIT_MS, once(broker, "change"));
  broker.start();
  for (const peer of peers) peer.start();
  // A node with an empty disk first refills from its peers, so that it admits nobody whom they have revoked.
  await Promise.all([brokerUp, waitForFirstAttempts(peers, START_WAIT_MS)]);
  await linkServer.listen(config.listen);
  await managementServer.listen(config.management);
  let closeConsole: (() => Promise<void>) | undefined;
  if (config.console) {
    const { openNodeConsole } = await import("./console/console.js");
    closeConsole = await openNodeConsole({ credentials, directory, management, config: config.console, log });
  }
  const stopMonitor = await monitorNode({
    config,
    credentials,
    directory,
    store,
    accesses,
    broker,
    sessions,
    peers,
    federation,
    router,
    twins,
    throttle,
    log,
  });

  return {
    async stop(): Promise<void> {
      await closeConsole?.();
      await stopMonitor();
      sessions.stop();
      federation.stop();
      await Promise.all([
        linkServer.close(),
        managementServer.close(),
        publisher.stop(),
        broker.stop(),
        ...peers.map((peer) => peer.stop()),
      ]);
      management.close();
      store.close();
    },
  };
}
