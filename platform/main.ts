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
import { FederationProbe } from "./broker/federation-probe.js";
import { NODE_API } from "./management/api.js";
import { monitorNode } from "./monitoring.js";
import type { NodeApiDeps } from "./management/api-deps.js";
import { OrderSender } from "./sessions/order-sender.js";
import { Queues } from "./broker/queues.js";
import { RecordPublisher } from "./record-publisher.js";
import { addLinkRoutes } from "./link-routes.js";
import { Router } from "./router.js";
import { StreamSessions } from "./sessions/stream-sessions.js";
import { AccessTable, openNodeStore } from "./storage.js";

const START_WAIT_MS = 3000;

/** Gives every Lagemodul that uses this node its queue, and takes it from those that were removed. */
async function arrangeQueues({ accesses, directory, queues }: NodeApiDeps, log: Log): Promise<void> {
  try {
    for (const { lagemodul } of accesses.all()) {
      if (!directory.records.get("revocation", lagemodul)?.body.deleted) continue;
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
  const introduce = (): Promise<{ online: string[] }> => Promise.resolve({ online: [] });
  const peers = config.peers.map(
    (url) => new NodeLink({ routes: [{ url }], credentials, directory, log, prepareStream: introduce }),
  );
  const broker = new Broker(config.broker, credentials, log);
  const queues = new Queues(broker, config.broker.queueType);
  const accesses = new AccessTable(store);
  const sessions = new StreamSessions({ credentials, records, queues, accesses, peers, log });
  const node: NodeApiDeps = {
    ...{ credentials, directory, queues, accesses, sessions, peers },
    publisher: new RecordPublisher(credentials, directory, peers),
    router: new Router(credentials, directory, queues, log),
    federation: new FederationProbe(credentials.identity.oid, queues, peers, log),
    orders: new OrderSender(sessions),
  };

  const access = new MutualTlsServer(credentials, log, LIMITS.nodeRequestBytes);
  addLinkRoutes(access, node);
  const management = new Management(NODE_API, { name: credentials.identity.name, config, log, deps: () => node });
  const managementPort = createManagementServer(management, credentials, log, (admin) => {
    if (directory.isRevoked(admin)) return "This certificate is revoked. Get a new one from the CA.";
    // A Kreis's administrator holds an OID beneath its Lagemodul, and has no say here.
    const platform = `${credentials.trust.rootOid}.0`;
    return isWithin(admin.oid, platform) ? undefined : `The platform's administrators have an OID beneath ${platform}.`;
  });

  broker.on("up", () => void arrangeQueues(node, log));
  records.on("changed", (changes) => {
    if (!changes.some(({ record }) => record.body.kind === "revocation")) return;
    // A moment later, so that the revoked Lagemodul and the administrator still hear of it.
    setTimeout(() => {
      for (const server of [access, managementPort]) server.disconnect((peer) => directory.isRevoked(peer));
    }, 100);
    void arrangeQueues(node, log);
  });

  await node.publisher.announce(config.url);
  const brokerUp = waitAtMost(START_WAIT_MS, once(broker, "change"));
  broker.start();
  for (const peer of peers) peer.start();
  // A node with an empty disk first refills from its peers, so that it admits nobody whom they have revoked.
  await Promise.all([brokerUp, waitForFirstAttempts(peers, START_WAIT_MS)]);
  await access.listen(config.listen);
  await managementPort.listen(config.management);
  const closeConsole =
    config.console &&
    (await (await import("./console/console.js")).openNodeConsole(node, { management, config: config.console, log }));
  const stopMonitor = await monitorNode(config, node, store, log);

  return {
    async stop(): Promise<void> {
      await closeConsole?.();
      await stopMonitor();
      sessions.stop();
      node.federation.stop();
      await Promise.all([access.close(), managementPort.close(), broker.stop(), ...peers.map((peer) => peer.stop())]);
      management.close();
      store.close();
    },
  };
}
