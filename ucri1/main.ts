/**
 * The UCRI 1.0 bridge. It serves one dispatch system ("the system") that speaks UCRI 1.0, and is a participant of a
 * Lagemodul on that system's behalf. The other participants are its "partners".
 *
 * - Outwards, `api/` takes the system's calls, `relay/` turns them into queued messages, and `network/` sends those.
 * - Inwards, `network/` receives messages, `relay/` turns them into queued calls, and `system/` makes those.
 *
 * `dto/` reads UCRI 1.0's objects, `conversion/` translates them to and from UCRI2, and `storage/` owns the tables.
 */
import { VidalClient } from "../client/index.js";
import { createLog } from "../common/base/log/log.js";
import { waitAtMost } from "../common/base/time/wait.js";
import { monitorParticipant } from "../common/observe/metrics/participant-monitor.js";
import { createBridgeApi, ownApiUrl } from "./api/server.js";
import { BridgeTokens } from "./api/tokens.js";
import { readBridgeConfig } from "./config.js";
import { NetworkReceiver } from "./network/network-receiver.js";
import { NetworkSender } from "./network/network-sender.js";
import { Partners } from "./partners.js";
import { CatalogueRelay } from "./relay/catalogues.js";
import { DeadlineWatcher } from "./relay/deadlines.js";
import { FailureHandler } from "./relay/failures.js";
import { FromPartnerRelay } from "./relay/from-partner.js";
import { FromSystemRelay } from "./relay/from-system.js";
import { HandoverProtocol } from "./relay/handover.js";
import { OutgoingQueues } from "./relay/outgoing-queues.js";
import { TransferProgress } from "./relay/transfer-progress.js";
import { openBridgeStore } from "./storage/database.js";
import { BridgeSettingsStore } from "./storage/settings.js";
import { TransferStore } from "./storage/transfers.js";
import { SystemClient } from "./system/system-client.js";
import { SystemSender } from "./system/system-sender.js";

/** Calls that are under way get this long to end, so that a planned stop causes no repeat. */
const STOP_WAIT_MS = 5000;

export async function startBridge(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readBridgeConfig(configFile);
  const { answerSeconds, handoverSeconds } = config;
  const apiUrl = ownApiUrl(config);
  const log = createLog("ucri1", config.logLevel, config);
  const store = openBridgeStore(config.dataDir);
  const partners = new Partners(config);
  const transfers = new TransferStore(store);
  const settings = new BridgeSettingsStore(store);
  const queues = new OutgoingQueues(store, log);
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const system = new SystemClient(config.system);

  const progress = new TransferProgress({ transfers, queues, partners, log });
  const fromSystem = new FromSystemRelay({ transfers, settings, queues, progress, answerSeconds });
  const fromPartner = new FromPartnerRelay({
    transfers,
    settings,
    partners,
    queues,
    progress,
    systemId: config.system.id,
    answerSeconds,
  });
  const handovers = new HandoverProtocol({ transfers, settings, queues, progress, fromPartner, handoverSeconds });
  const failures = new FailureHandler({ transfers, queues, progress, fromSystem, fromPartner, handovers });
  const catalogues = new CatalogueRelay({ store, settings, partners, queues, client, system, log });
  const deadlines = new DeadlineWatcher({ store, transfers, progress, handovers, log });
  const receiver = new NetworkReceiver({
    client,
    store,
    partners,
    queues,
    handovers,
    fromPartner,
    catalogues,
    failures,
    log,
  });
  const networkSender = new NetworkSender({ client, failures, log });
  const systemSender = new SystemSender({
    system,
    queue: queues.system,
    transfers,
    partners,
    catalogues,
    handovers,
    failures,
    apiUrl,
    timestamps: config.system.timestamps,
    log,
  });

  const tokenKey = await store.write((tx) => settings.tokenKey(tx));
  const tokens = new BridgeTokens(config, tokenKey);
  // This comes before the queues and the receiver start, so that an interrupted hand-over is neither sent nor accepted.
  await store.write((tx) => handovers.failInterrupted(tx));

  const api = createBridgeApi({
    apiUrl,
    tls: config.tls,
    tokens,
    store,
    transfers,
    partners,
    fromSystem,
    handovers,
    catalogues,
    log,
  });
  await api.listen(config.listen);
  let bridgeConsole: { close(): Promise<void> } | undefined;
  if (config.console) {
    const { startBridgeConsole } = await import("./console/console.js");
    bridgeConsole = await startBridgeConsole({
      config,
      consoleConfig: config.console,
      store,
      transfers,
      settings,
      partners,
      queues,
      catalogues,
      client,
      log,
    });
  }
  const stopMonitor = await monitorParticipant({ kind: "ucri1", config, client, store, worksWithFullDisk: false, log });
  queues.network.start(networkSender);
  queues.system.start(systemSender);
  deadlines.start();
  const stopping = new AbortController();
  const listening = receiver.listen(stopping.signal);

  return {
    stop: async () => {
      stopping.abort();
      deadlines.stop();
      const idle = Promise.all([listening, queues.network.stop(), queues.system.stop()]);
      await Promise.all([stopMonitor(), api.close(), bridgeConsole?.close(), waitAtMost(STOP_WAIT_MS, idle)]);
      // Closing the clients cuts off the calls that are still under way. The store stays open until those have ended.
      await Promise.all([client.close(), system.close()]);
      await idle;
      store.close();
    },
  };
}
