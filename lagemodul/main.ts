import { readConfig } from "../common/base/config/config-file.js";
import { MutualTlsServer } from "../common/protocol/http/mutual-tls-server.js";
import { LIMITS } from "../common/base/limits.js";
import type { NodeLink } from "../common/protocol/link/node-link.js";
import { NODE_BASE } from "../common/protocol/link/wire-format.js";
import { waitForFirstAttempts } from "../common/protocol/link/all-nodes.js";
import { createLog } from "../common/base/log/log.js";
import { Management } from "../common/admin/management/management.js";
import { createManagementServer } from "../common/admin/management/server.js";
import { loadCredentials, speaksFor } from "../common/protocol/pki/trust.js";
import { installBase64Polyfill } from "./delivery/base64-polyfill.js";
import { consumeDeliveries } from "./uplink/consumer.js";
import { isStandalone, LagemodulConfig } from "./config.js";
import { assemble, type Lagemodul } from "./assemble.js";
import { LAGEMODUL_API } from "./management/api.js";
import { PlatformOrders } from "./management/orders.js";
import { countRefusedSends, monitorLagemodul } from "./monitoring/metrics.js";
import { guardRoutes } from "./routes/guard.js";
import { addGroupRoutes } from "./routes/groups.js";
import { addPushRoute } from "./routes/push.js";
import { addReceiveRoutes } from "./routes/receive.js";
import { addRegistryRoutes } from "./routes/registry.js";
import { addSendRoutes } from "./routes/send.js";

/** An attempt on a silent node fails sooner. This much is for one that answers slowly. */
const START_WAIT_MS = 10_000;

function startLink(link: NodeLink, lagemodul: Lagemodul, orders: PlatformOrders): void {
  link.on("up", (session) => consumeDeliveries(link, session, lagemodul));
  link.on("frame", (frame, { node, connection }) => {
    if (frame.type !== "order") return;
    orders
      .answer(frame, node.oid)
      .then((body) => connection.call("POST", `${NODE_BASE}/orders/${frame.order}`, { body }))
      .catch(() => undefined); // The node reports a missing answer itself.
  });
  link.start();
}

export async function startLagemodul(configFile: string): Promise<{ stop(): Promise<void> }> {
  installBase64Polyfill();
  const standalone = isStandalone(configFile)
    ? await (await import("./standalone/set-up.js")).setUpStandalone(configFile)
    : undefined;
  const config = standalone?.config ?? readConfig(configFile, LagemodulConfig);
  const credentials = loadCredentials(config.tls, "lagemodul");
  const log = createLog("lagemodul", config.logLevel, config);
  const lagemodul = await assemble(config, credentials, log);
  const { directory, participants, uplink, store } = lagemodul;
  standalone?.complete(lagemodul);

  const clients = standalone?.clientServer(log) ?? new MutualTlsServer(credentials, log, LIMITS.requestBytes);
  const refusedSends = countRefusedSends(clients.routes);
  const api = guardRoutes(clients, lagemodul);
  for (const add of [addSendRoutes, addReceiveRoutes, addGroupRoutes, addRegistryRoutes]) add(api);

  const { name } = credentials.identity;
  const management = new Management(LAGEMODUL_API, { name, config, log, deps: () => lagemodul });
  const orders = new PlatformOrders(lagemodul, management);
  // Whoever manages a Lagemodul can read its participants' messages, so the platform's administrators may not.
  const managementPort = createManagementServer(management, credentials, log, (admin) => {
    if (directory.isRevoked(admin)) return "This certificate is revoked. Get a new one from the CA.";
    return speaksFor(credentials.identity, admin.oid)
      ? undefined
      : `This Lagemodul's administrators have an OID beneath ${credentials.identity.oid}.`;
  });
  const servers = [clients, managementPort];

  let admitted = new Set(participants.all().map(({ oid }) => oid));
  participants.on("change", () => {
    const before = admitted;
    admitted = new Set(participants.all().map(({ oid }) => oid));
    clients.disconnect(({ oid }) => before.has(oid) && !admitted.has(oid));
  });
  directory.records.on("changed", (changes) => {
    if (!changes.some(({ record }) => record.body.kind === "revocation")) return;
    for (const server of servers) server.disconnect((peer) => directory.isRevoked(peer));
  });

  if (config.push) {
    const push = new MutualTlsServer(credentials, log, LIMITS.nodeRequestBytes);
    addPushRoute(push, lagemodul);
    await push.listen(config.push.listen);
    servers.push(push);
  }
  for (const link of uplink.links) startLink(link, lagemodul, orders);
  // The wait lets it learn of revocations and of a restore before it serves; without a node it serves all the same.
  await waitForFirstAttempts(uplink.links, START_WAIT_MS);
  const peering =
    config.peers.length > 0 ? await (await import("./peers/peering.js")).startPeering(lagemodul) : undefined;
  await clients.listen(config.listen);
  if (!standalone) await managementPort.listen(config.management);
  const closeConsole =
    config.console &&
    (await (
      await import("./console/console.js")
    ).openLagemodulConsole(lagemodul, { management, config: config.console, log }));
  const stopMonitor = await monitorLagemodul(lagemodul, refusedSends);

  return {
    async stop(): Promise<void> {
      await closeConsole?.();
      await stopMonitor();
      await peering?.stop();
      await Promise.all(servers.map((server) => server.close()));
      await Promise.all([...uplink.links, ...lagemodul.workers].map(async (part) => part.stop()));
      await orders.stop();
      management.close();
      store.close();
    },
  };
}
