/**
 * The Lagedatenbank (LDB). It holds the current state of units, resources, organisations and statistics in Redis, and
 * is a participant that others write to and query by messages.
 *
 * `requests/` reads each message and answers it. `database.ts` runs it against Redis, with the pure functions in
 * `rules/` and `queries/`, through `storage/`. `tables/` reads and writes the files of imports and exports, for the
 * console and for the command line.
 */
import { LRUCache } from "lru-cache";
import { VidalClient, type Message } from "../client/index.js";
import { AuditTally } from "../common/admin/audit/audit-tally.js";
import { Management } from "../common/admin/management/management.js";
import { serveParticipantManagement } from "../common/admin/management/participant-server.js";
import { readConfig } from "../common/base/config/config-file.js";
import { errorMessage, isTransient } from "../common/base/errors.js";
import { createLog, type Log } from "../common/base/log/log.js";
import { pause, waitAtMost } from "../common/base/time/wait.js";
import { LdbConfig } from "./config.js";
import { LdbDatabase } from "./database.js";
import { LDB_API } from "./management/api.js";
import { monitorLdb } from "./monitoring.js";
import { sendAnswer } from "./requests/answers.js";
import { auditRequests } from "./requests/request-audit.js";
import { RequestProcessor, type SendAnswer } from "./requests/request-processor.js";
import { durabilityWarnings } from "./storage/durability-checks.js";
import { RedisConnection } from "./storage/redis-connection.js";
import { RedisStore } from "./storage/redis-store.js";

const BATCH_MESSAGES = 500;
const REPEAT_WARNING_MS = 60_000;
const SIGN_IN_AGAIN_MS = 5000;
const STOP_WITHIN_MS = 3000;

/** During an outage, every waiting message fails twice a second. This logger reports each such reason once a minute. */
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

/** Starts the LDB. It does not wait for Redis or its Lagemodul, and begins its work when both can be reached. */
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
    // Reading no key checks the format version, so that the LDB refuses to start on the data of a newer release.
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
    deps: { config, client, database, store },
  });
  const closePort = await serveParticipantManagement(management, config, log);
  let closeConsole: (() => Promise<void>) | undefined;
  if (config.console) {
    const { openLdbConsole } = await import("./console/console.js");
    closeConsole = await openLdbConsole({ lagemodul: config.lagemodul, management, config: config.console, log });
  }
  const tally = new AuditTally(management.audit);
  const send: SendAnswer = (request, answer) => sendAnswer(client, log, request, answer);
  const processor = new RequestProcessor(database, send, config.readers, auditRequests(tally));
  const stopping = new AbortController();
  const { signal } = stopping;
  const counts = { handled: 0, failed: 0 };
  const stopMonitor = await monitorLdb({ config, store, counts, log });
  const handle = async (message: Message): Promise<void> => {
    await processor.handle(message).catch((error: unknown) => {
      counts.failed++;
      throw error;
    });
    counts.handled++;
    log.step("handled", [message.messageId], { source: message.source, recipients: [message.destination] });
  };
  const listen = async (): Promise<void> => {
    // The SDK hands over all messages of a receive at once, so that the processor can batch them and keep their order.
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
