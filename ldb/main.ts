import { LRUCache } from "lru-cache";
import { VidalClient, type Message } from "../client/index.js";
import { AuditTally } from "../common/admin/audit/audit-tally.js";
import { readConfig } from "../common/base/config/config-file.js";
import { isTransient, errorMessage } from "../common/base/errors.js";
import { createLog, type Log } from "../common/base/log/log.js";
import { Management } from "../common/admin/management/management.js";
import { serveParticipantManagement } from "../common/admin/management/participant-server.js";
import { pause, waitAtMost } from "../common/base/time/wait.js";
import { sendAnswer } from "./requests/answers.js";
import { LdbConfig } from "./config.js";
import { LdbDatabase } from "./database.js";
import { LDB_API } from "./management/api.js";
import { auditRequests } from "./requests/request-audit.js";
import { monitorLdb } from "./monitoring.js";
import { RequestProcessor, type SendAnswer } from "./requests/request-processor.js";
import { RedisConnection } from "./storage/redis-connection.js";
import { durabilityWarnings } from "./storage/durability-checks.js";
import { RedisStore } from "./storage/redis-store.js";

const BATCH_MESSAGES = 500;
const REPEAT_WARNING_MS = 60_000;
const SIGN_IN_AGAIN_MS = 5000;
const STOP_WITHIN_MS = 3000;

/** An outage fails every waiting message twice a second. It is logged once a minute. */
function errorLogger(log: Log): (error: unknown, message?: Message) => void {
  const recent = new LRUCache<string, true>({ max: 100, ttl: REPEAT_WARNING_MS });
  return (error, message) => {
    const reason = errorMessage(error);
    if (message && !isTransient(error)) {
      log.error({ messageId: message.messageId, source: message.source }, `A message could not be handled: ${reason}`);
    } else if (!recent.has(reason)) {
      recent.set(reason, true);
      log.warn(`${reason} Messages wait in the Lagemodul until then.`);
    }
  };
}

/** Starts the LDB. It does not wait for Redis or its Lagemodul, and begins its work when both are there. */
export async function startLdb(configFile: string): Promise<{ stop(): Promise<void> }> {
  const config = readConfig(configFile, LdbConfig);
  const log = createLog("ldb", config.logLevel, config);
  const onError = errorLogger(log);
  const client = new VidalClient(config.lagemodul);
  const connection = new RedisConnection(config.redis);
  const store = new RedisStore(connection);

  connection.onConnected(() => {
    log.info("Connected to Redis");
    void durabilityWarnings(connection).then((warnings) => warnings.forEach((warning) => log.warn(warning)));
  });
  try {
    await connection.awaitFirstAttempt();
    await store.read([]);
  } catch (error) {
    if (!isTransient(error)) {
      connection.close();
      await client.close();
      throw error;
    }
    onError(error);
  }

  const database = new LdbDatabase(store, config);
  const management = new Management(LDB_API, {
    name: "LDB",
    config,
    log,
    deps: () => ({ config, client, database, store }),
  });
  const closePort = await serveParticipantManagement(management, config, log);
  const closeConsole =
    config.console &&
    (await (await import("./console/console.js")).openLdbConsole(config, { management, config: config.console, log }));
  const tally = new AuditTally(management.audit);
  const send: SendAnswer = (request, answer) => sendAnswer(client, log, request, answer);
  const service = new RequestProcessor(database, send, config.readers, auditRequests(tally));
  const stopping = new AbortController();
  const { signal } = stopping;
  const counts = { handled: 0, failed: 0 };
  const stopMonitor = await monitorLdb({ config, connection, counts, log });
  const handle = async (message: Message): Promise<void> => {
    await service.handle(message).catch((error: unknown) => {
      counts.failed++;
      throw error;
    });
    counts.handled++;
    log.step("handled", [message.messageId], { source: message.source, recipients: [message.destination] });
  };
  const listen = async (): Promise<void> => {
    // Every message of a receive is in hand at once, so that the service can batch them and keep their order.
    const options = { signal, onError, withProof: true, maxMessages: BATCH_MESSAGES, concurrency: BATCH_MESSAGES };
    while (!signal.aborted) {
      await client.listen(handle, options).catch(onError);
      await pause(SIGN_IN_AGAIN_MS, signal);
    }
  };
  const listening = listen();

  return {
    async stop(): Promise<void> {
      stopping.abort();
      await closeConsole?.();
      await stopMonitor();
      await waitAtMost(STOP_WITHIN_MS, listening);
      await Promise.all([closePort(), tally.stop()]);
      management.close();
      connection.close();
      await client.close();
    },
  };
}
