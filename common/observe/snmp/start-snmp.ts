/** Starts a service's SNMP: the agent that answers requests, and the loop that sends notifications. */
import { errorMessage } from "../../base/errors.js";
import type { Log } from "../../base/log/log.js";
import type { MetricsReading } from "../metrics/catalogue.js";
import { pause } from "../../base/time/wait.js";
import { SnmpAgent } from "./agent.js";
import { ChangeDetector, type SnmpNotification } from "./change-detector.js";
import type { SnmpConfig } from "./config.js";
import { engineIdOf, standardObjects, userOf } from "./engine.js";
import { NotificationSender } from "./notification-sender.js";
import { MibView } from "./mib-view.js";

/** An SNMP walk consists of many requests, so they share one reading for this long. */
const VIEW_REUSE_MS = 1000;
const CHECK_INTERVAL_MS = 2000;
/** Sent at each start. It tells a manager to poll again, because a recovery during the downtime is never notified. */
const COLD_START: SnmpNotification = { oid: "1.3.6.1.6.3.1.1.5.1", varbinds: [] };

function cachedView(
  { root }: SnmpConfig,
  engineId: Buffer,
  read: () => Promise<MetricsReading>,
): () => Promise<MibView> {
  let view: Promise<MibView> | undefined;
  const forget = (): void => {
    setTimeout(() => {
      view = undefined;
    }, VIEW_REUSE_MS).unref();
  };
  const make = async (): Promise<MibView> => {
    const reading = await read();
    return new MibView(root, reading, standardObjects(root, engineId, reading));
  };
  return () => {
    view ??= make().finally(forget);
    return view;
  };
}

async function notifyChanges(
  config: SnmpConfig,
  engineId: Buffer,
  read: () => Promise<MetricsReading>,
  log: Log,
  signal: AbortSignal,
): Promise<void> {
  const senders = config.notify.map((receiver) => new NotificationSender(receiver, userOf(config), engineId, log));
  const detector = new ChangeDetector(config.root, config.notifyAfterSeconds * 1000);
  const sendToAll = (notification: SnmpNotification): void => senders.forEach((sender) => sender.add(notification));
  signal.addEventListener("abort", () => senders.forEach((sender) => sender.stop()));
  sendToAll(COLD_START);
  while (!signal.aborted) {
    try {
      for (const notification of detector.notificationsFor(await read(), performance.now())) sendToAll(notification);
    } catch (error) {
      if (!signal.aborted)
        log.error({ reason: errorMessage(error) }, "The figures cannot be read, so nothing is notified");
    }
    await pause(CHECK_INTERVAL_MS, signal);
  }
}

/** Resolves with the function that stops the agent and the notifications. */
export async function startSnmp(
  config: SnmpConfig,
  serviceOid: string,
  read: () => Promise<MetricsReading>,
  log: Log,
): Promise<() => Promise<void>> {
  const engineId = engineIdOf(config, serviceOid);
  const agent = new SnmpAgent(config, engineId, cachedView(config, engineId, read), log);
  await agent.listen();
  log.info({ port: config.port, engineId: `0x${engineId.toString("hex")}` }, "SNMP is answered");
  const stopping = new AbortController();
  if (config.notify.length > 0) void notifyChanges(config, engineId, read, log, stopping.signal);
  return () => {
    stopping.abort();
    return agent.close();
  };
}
