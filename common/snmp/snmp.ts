/** One service's SNMP: the agent, and the notifications. */
import { messageOf } from "../errors/error.js";
import type { Log } from "../log/log.js";
import type { Reading } from "../monitoring/catalogue.js";
import { pause } from "../timing/pause.js";
import { Agent } from "./agent.js";
import { Changes, type Notification } from "./changes.js";
import type { SnmpConfig } from "./config.js";
import { engineIdOf, standardObjects, userOf } from "./engine.js";
import { Notifier } from "./notifier.js";
import { View } from "./view.js";

/** A walk is many requests, which share one reading for this long. */
const VIEW_MS = 1000;
const WATCH_MS = 2000;
/** Tells a manager to poll again: what recovered while the service was down is never notified. */
const COLD_START: Notification = { oid: "1.3.6.1.6.3.1.1.5.1", varbinds: [] };

function recentView({ root }: SnmpConfig, engineId: Buffer, read: () => Promise<Reading>): () => Promise<View> {
  let view: Promise<View> | undefined;
  const forget = (): void => void setTimeout(() => (view = undefined), VIEW_MS).unref();
  const make = async (): Promise<View> => {
    const reading = await read();
    return new View(root, reading, standardObjects(root, engineId, reading));
  };
  return () => (view ??= make().finally(forget));
}

async function notify(
  config: SnmpConfig,
  engineId: Buffer,
  read: () => Promise<Reading>,
  log: Log,
  signal: AbortSignal,
): Promise<void> {
  const notifiers = config.notify.map((receiver) => new Notifier(receiver, userOf(config), engineId, log));
  const changes = new Changes(config.root, config.notifyAfterSeconds * 1000);
  const tell = (notification: Notification): void => notifiers.forEach((notifier) => notifier.add(notification));
  signal.addEventListener("abort", () => notifiers.forEach((notifier) => notifier.stop()));
  tell(COLD_START);
  for (; !signal.aborted; await pause(WATCH_MS, signal)) {
    try {
      for (const notification of changes.in(await read(), performance.now())) tell(notification);
    } catch (error) {
      if (!signal.aborted)
        log.error({ reason: messageOf(error) }, "The figures cannot be read, so nothing is notified");
    }
  }
}

/** Resolves with the function that stops it. */
export async function startSnmp(
  config: SnmpConfig,
  serviceOid: string,
  read: () => Promise<Reading>,
  log: Log,
): Promise<() => Promise<void>> {
  const engineId = engineIdOf(config, serviceOid);
  const agent = new Agent(config, engineId, recentView(config, engineId, read), log);
  await agent.listen();
  log.info({ port: config.port, engineId: `0x${engineId.toString("hex")}` }, "SNMP is answered");
  const stopping = new AbortController();
  if (config.notify.length > 0) void notify(config, engineId, read, log, stopping.signal);
  return () => {
    stopping.abort();
    return agent.close();
  };
}
