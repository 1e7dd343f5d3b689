import { VidalClient, type Message } from "../client/index.js";
import { errorMessage } from "../common/base/errors.js";
import { createLog } from "../common/base/log/log.js";
import { monitorParticipant } from "../common/observe/metrics/participant-monitor.js";
import { WakeUpTimer } from "../common/base/time/wake-up-timer.js";
import { pause, waitAtMost } from "../common/base/time/wait.js";
import { createBridgeApi, ownApiUrl } from "./api/server.js";
import { BridgeTokens } from "./api/tokens.js";
import { readBridgeConfig } from "./config.js";
import { CatalogueRelay } from "./relay/catalogues.js";
import { Exchange } from "./relay/transfer-progress.js";
import { failInterrupted, passDeadlines } from "./relay/failures.js";
import { NetworkSide } from "./network/network-receiver.js";
import { openBridgeStore } from "./storage/database.js";
import { SystemSender } from "./system/system-sender.js";
import { SystemClient } from "./system/system-client.js";

const SWEEP_EVERY_MS = 600_000;
const RETRY_MS = 5000;
/** Calls under way may end within this long, so that a planned stop causes no repeat. */
const STOP_WAIT_MS = 5000;

/** Acts on deadlines as they pass, and forgets what is old. Returns how to stop. */
function watchDeadlines(exchange: Exchange): () => void {
  const { store, transfers, log } = exchange;
  let sweptAt = 0;
  const ring = async (): Promise<void> => {
    try {
      const sweeping = Math.abs(Date.now() - sweptAt) >= SWEEP_EVERY_MS;
      const next = await store.write(() => (sweeping && transfers.sweep(Date.now()), passDeadlines(exchange)));
      if (sweeping) sweptAt = Date.now();
      alarm.wakeNoLaterThan(Math.min(next ?? Infinity, sweptAt + SWEEP_EVERY_MS));
    } catch (error) {
      log.error({ reason: errorMessage(error) }, "Cannot act on deadlines");
      alarm.wakeNoLaterThan(Date.now() + 1000);
    }
  };
  const alarm = new WakeUpTimer(() => void ring());
  transfers.on("changed", ({ deadline }) => alarm.wakeNoLaterThan(deadline));
  alarm.wakeNoLaterThan(0);
  return () => alarm.stop();
}

/** A refused password ends the SDK's loop. The bridge goes on, so that its system still gets true answers. */
async function listen(
  { log }: Exchange,
  client: VidalClient,
  network: NetworkSide,
  signal: AbortSignal,
): Promise<void> {
  let last: string | undefined;
  const onError = (error: unknown, message?: Message): void => {
    const reason = errorMessage(error);
    if (message) log.warn({ messageId: message.messageId, source: message.source, reason }, "Cannot take a message");
    else if (reason !== last) log.warn({ reason: (last = reason) }, "Cannot receive from the Lagemodul");
  };
  while (!signal.aborted) {
    await client.listen((message) => network.take(message), { signal, onError, maxAttempts: 3 }).catch(onError);
    await pause(RETRY_MS, signal);
  }
}

export async function startBridge(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readBridgeConfig(configFile);
  const log = createLog("ucri1", config.logLevel, config);
  const store = openBridgeStore(config.dataDir);
  const exchange = new Exchange(config, store, log);
  const client = new VidalClient(config.lagemodul, { retrySeconds: 0 });
  const system = new SystemClient(config.system);
  const catalogues = new CatalogueRelay(exchange, client, system);
  const network = new NetworkSide(exchange, client, catalogues);
  const tokens = new BridgeTokens(config, await store.write(() => exchange.settings.tokenKey()));
  await store.write(() => failInterrupted(exchange));

  const api = createBridgeApi(exchange, tokens, catalogues);
  await api.listen(config.listen);
  const pages =
    config.console &&
    (await (await import("./console/console.js")).startBridgeConsole(exchange, config.console, catalogues, client));
  const stopMonitor = await monitorParticipant({ kind: "ucri1", config, client, store, worksWithFullDisk: false, log });
  exchange.networkQueue.start(network);
  exchange.systemQueue.start(new SystemSender(exchange, system, catalogues, ownApiUrl(config)));
  const stopWatching = watchDeadlines(exchange);
  const stopping = new AbortController();
  const listening = listen(exchange, client, network, stopping.signal);

  return {
    stop: async () => {
      stopping.abort();
      stopWatching();
      const idle = Promise.all([listening, exchange.networkQueue.stop(), exchange.systemQueue.stop()]);
      await Promise.all([stopMonitor(), api.close(), pages?.close(), waitAtMost(STOP_WAIT_MS, idle)]);
      await Promise.all([client.close(), system.close()]);
      await idle;
      store.close();
    },
  };
}
