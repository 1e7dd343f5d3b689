import { Management } from "../common/admin/management/management.js";
import { createManagementServer } from "../common/admin/management/server.js";
import { readConfig } from "../common/base/config/config-file.js";
import { LIMITS } from "../common/base/limits.js";
import { createLog } from "../common/base/log/log.js";
import { startMonitor } from "../common/observe/metrics/monitor.js";
import { MutualTlsServer } from "../common/protocol/http/mutual-tls-server.js";
import { waitForFirstAttempts } from "../common/protocol/link/all-nodes.js";
import type { NodeLink } from "../common/protocol/link/node-link.js";
import { NODE_BASE } from "../common/protocol/link/wire-format.js";
import { loadCredentials, speaksFor, type Identity } from "../common/protocol/pki/trust.js";
import type { Directory } from "../common/protocol/records/directory.js";
import { assemble, type Lagemodul } from "./assemble.js";
import { isStandalone, LagemodulConfig } from "./config.js";
import { installBase64Polyfill } from "./delivery/base64-polyfill.js";
import { LAGEMODUL_API, type LagemodulManagementDeps } from "./management/api.js";
import { PlatformOrders } from "./management/orders.js";
import { countRefusedSends, healthReporter, type RefusedSends } from "./monitoring/metrics.js";
import type { Participants } from "./participants/participants.js";
import { addGroupRoutes } from "./routes/groups.js";
import { guardRoutes, type ClientServer } from "./routes/guard.js";
import { addPushRoute } from "./routes/push.js";
import { addProofRoutes } from "./routes/proofs.js";
import { addReceiveRoutes } from "./routes/receive.js";
import { addRegistryRoutes } from "./routes/registry.js";
import { addSendRoutes } from "./routes/send.js";
import type { Standalone } from "./standalone/set-up.js";
import { consumeDeliveries } from "./uplink/consumer.js";

/** The longest wait for the nodes at the start. Only a node that answers slowly takes this long; a silent one fails sooner. */
const START_WAIT_MS = 10_000;

type LagemodulManagement = Management<LagemodulManagementDeps>;

function addClientRoutes(server: ClientServer, lagemodul: Lagemodul): void {
  const { config, credentials, store, clock, uplink, statusReporter } = lagemodul;
  const { directory, registry, applications, groups, ownEntry, foreign } = lagemodul;
  const { authenticator, participants, availability, memory } = lagemodul;
  const { sendHandler, outbox, sealer, keyring, inbox, arrivals, longPolls } = lagemodul;
  const { requestsPerSecond } = config.limits;
  const api = guardRoutes(server, { authenticator, participants, directory, ownEntry, memory, requestsPerSecond });
  addSendRoutes(api, { config, sendHandler, outbox });
  addProofRoutes(api, { store, directory, outbox, sealer, keyring });
  addReceiveRoutes(api, { store, inbox, arrivals, longPolls, participants, availability, memory });
  addGroupRoutes(api, { groups, directory, uplink });
  addRegistryRoutes(api, {
    config,
    credentials,
    clock,
    directory,
    registry,
    applications,
    participants,
    foreign,
    ownEntry,
    uplink,
    inbox,
    statusReporter,
  });
}

function createManagement(lagemodul: Lagemodul): LagemodulManagement {
  const { config, credentials, log, directory, participants, ownEntry } = lagemodul;
  const { uplink, epoch, pings, inbox, outbox, courier, statusReporter } = lagemodul;
  const deps = {
    config,
    credentials,
    directory,
    participants,
    ownEntry,
    uplink,
    epoch,
    pings,
    inbox,
    outbox,
    courier,
    statusReporter,
  };
  return new Management(LAGEMODUL_API, { name: credentials.identity.name, config, log, deps });
}

/**
 * Says why a certificate may not manage this Lagemodul, if it may not. Whoever manages a Lagemodul can read its
 * participants' messages, so the platform's administrators are refused.
 */
function administratorRefusal(admin: Identity, own: Identity, directory: Directory): string | undefined {
  if (directory.isRevoked(admin)) return "This certificate is revoked. Get a new one from the CA.";
  return speaksFor(own, admin.oid) ? undefined : `This Lagemodul's administrators have an OID beneath ${own.oid}.`;
}

function disconnectRemovedParticipants(server: ClientServer, participants: Participants): void {
  let admitted = new Set(participants.all().map(({ oid }) => oid));
  participants.on("change", () => {
    const before = admitted;
    admitted = new Set(participants.all().map(({ oid }) => oid));
    server.disconnect(({ oid }) => before.has(oid) && !admitted.has(oid));
  });
}

function startLink(link: NodeLink, lagemodul: Lagemodul, orders: PlatformOrders): void {
  const { store, intake, copyFilter, availability, foreign, clock, restore } = lagemodul;
  link.on("up", (session) =>
    consumeDeliveries(link, session, { store, intake, copyFilter, availability, foreign, clock, restore }),
  );
  link.on("frame", (frame, { node, connection }) => {
    if (frame.type !== "order") return;
    orders
      .answer(frame, node.oid)
      .then((body) => connection.call("POST", `${NODE_BASE}/orders/${frame.order}`, { body }))
      .catch(() => undefined); // The node reports a missing answer itself.
  });
  link.start();
}

async function startPeers(lagemodul: Lagemodul): Promise<{ stop(): Promise<void> } | undefined> {
  const { config, credentials, log, store, clock, uplink, statusReporter } = lagemodul;
  const { directory, registry, applications, availability, foreign, ownEntry } = lagemodul;
  const { sendHandler, outbox, deliveries, inbox, arrivals, systemMessages } = lagemodul;
  if (config.peers.length === 0) return undefined;
  const { startPeering } = await import("./peers/peering.js");
  return startPeering({
    config,
    credentials,
    log,
    store,
    clock,
    directory,
    registry,
    applications,
    availability,
    foreign,
    ownEntry,
    uplink,
    sendHandler,
    outbox,
    deliveries,
    inbox,
    arrivals,
    systemMessages,
    statusReporter,
    memory: lagemodul.memory,
  });
}

/** Returns the function that closes the console, if one is configured. */
async function startConsole(
  { config, credentials, directory, log }: Lagemodul,
  management: LagemodulManagement,
): Promise<(() => Promise<void>) | undefined> {
  if (!config.console) return undefined;
  const { openLagemodulConsole } = await import("./console/console.js");
  const { identity } = credentials;
  return openLagemodulConsole({ management, log, consoleConfig: config.console, config, identity, directory });
}

/** Returns the function that stops the monitor. */
function startMonitoring(lagemodul: Lagemodul, refusedSends: RefusedSends): Promise<() => Promise<void>> {
  const { config, credentials, log, store, clock, directory, participants, availability, uplink, epoch } = lagemodul;
  const { outbox, deliveries, intake, arrivals, inbox, statusReporter } = lagemodul;
  const report = healthReporter({
    credentials,
    store,
    clock,
    directory,
    participants,
    availability,
    uplink,
    epoch,
    outbox,
    deliveries,
    intake,
    arrivals,
    inbox,
    statusReporter,
    refusedSends,
  });
  return startMonitor(config, { kind: "lagemodul", oid: credentials.identity.oid, tls: config.tls, report }, log);
}

async function setUpIfStandalone(configFile: string): Promise<Standalone | undefined> {
  if (!isStandalone(configFile)) return undefined;
  const { setUpStandalone } = await import("./standalone/set-up.js");
  return setUpStandalone(configFile);
}

export async function startLagemodul(configFile: string): Promise<{ stop(): Promise<void> }> {
  installBase64Polyfill();
  const standalone = await setUpIfStandalone(configFile);
  const config = standalone?.config ?? readConfig(configFile, LagemodulConfig);
  const credentials = loadCredentials(config.tls, "lagemodul");
  const { identity } = credentials;
  const log = createLog("lagemodul", config.logLevel, config);
  const lagemodul = await assemble(config, credentials, log);
  const { store, directory, applications, participants, uplink, intake, pings, statusReporter } = lagemodul;
  standalone?.complete(directory, applications, log);

  const clientServer = standalone?.clientServer(log) ?? new MutualTlsServer(credentials, log, LIMITS.requestBytes);
  const refusedSends = countRefusedSends(clientServer.routes);
  addClientRoutes(clientServer, lagemodul);

  const management = createManagement(lagemodul);
  const orders = new PlatformOrders({ ownOid: identity.oid, directory, pings, statusReporter, management, log });
  const managementServer = createManagementServer(management, credentials, log, (admin) =>
    administratorRefusal(admin, identity, directory),
  );
  const servers = [clientServer, managementServer];

  disconnectRemovedParticipants(clientServer, participants);
  directory.records.on("changed", (changes) => {
    if (!changes.some(({ record }) => record.body.kind === "revocation")) return;
    for (const server of servers) server.disconnect((peer) => directory.isRevoked(peer));
  });

  if (config.push) {
    const pushServer = new MutualTlsServer(credentials, log, LIMITS.nodeRequestBytes);
    addPushRoute(pushServer, directory, intake, lagemodul.memory);
    await pushServer.listen(config.push.listen);
    servers.push(pushServer);
  }
  for (const link of uplink.links) startLink(link, lagemodul, orders);
  // The Lagemodul should learn of revocations and of a restore before it serves. If no node answers, it serves anyway.
  await waitForFirstAttempts(uplink.links, START_WAIT_MS);
  const peering = await startPeers(lagemodul);
  await clientServer.listen(config.listen);
  if (!standalone) await managementServer.listen(config.management);
  const closeConsole = await startConsole(lagemodul, management);
  const stopMonitor = await startMonitoring(lagemodul, refusedSends);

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
