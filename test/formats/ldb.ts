/** The LDB's keys in Redis, in the file in which a backup holds them. */
import { randomUUID } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { redisSpec } from "../../cli/external-servers/redis.js";
import { findServers } from "../../cli/external-servers/find-servers.js";
import { toMessage } from "../../client/message.js";
import { LdbDatabase } from "../../ldb/database.js";
import { RequestProcessor } from "../../ldb/requests/request-processor.js";
import { RedisConnection } from "../../ldb/storage/redis-connection.js";
import { copyFromRedis, copyIntoRedis } from "../../ldb/storage/redis-backup.js";
import { RedisStore } from "../../ldb/storage/redis-store.js";
import { ldbExamples } from "../../schemas/examples/ldb.js";
import { closing, textVersion, type Format } from "./format.js";
import { KOELN, METTMANN } from "./identities.js";

const FILE = "redis.jsonl";
const TYPES = [
  "vidal_units/unitLke",
  "vidal_resources/resource",
  "vidal_organisations/organisation",
  "vidal_statistics/missionStatistics",
];
const usual = (type) => ldbExamples[type].usual;

function message(type, data) {
  const [appId, schemaId] = type.split("/");
  const payload = { appId, appVersion: "1.0", schemaId, contentType: "application/json", data: JSON.stringify(data) };
  const route = { source: `${METTMANN}.1`, destinations: [KOELN], destination: KOELN };
  return toMessage({ ...route, messageId: randomUUID(), sentDate: new Date().toISOString(), timeout: 60, payload });
}

/** Gives `work` the address of an empty Redis, and a function that hands the LDB a message and returns its answer. */
async function withLdb(work) {
  const dir = mkdtempSync(join(tmpdir(), "vidal-formats-"));
  const supervisor = new Supervisor();
  const redis = { host: "127.0.0.1", port: await freePortRange(1), password: randomUUID(), timeoutSeconds: 30 };
  try {
    const servers = await findServers(() => undefined);
    await supervisor.start(redisSpec({ ...redis, servers, name: "redis", dir, logFile: join(dir, "log") }));
    return await closing(new RedisConnection(redis), async (connection) => {
      await connection.awaitFirstAttempt();
      const settings = { reportingPeriodMinutes: 15, maxRecordsPerParticipant: 100 };
      let answer;
      const keep = async (_request, { parts }) => {
        answer = JSON.parse(parts[0]);
      };
      const service = new RequestProcessor(new LdbDatabase(new RedisStore(connection), settings), keep);
      return work(redis, async (type, data) => {
        await service.handle(message(type, { ...data, RequestId: "1" }));
        return answer;
      });
    });
  } finally {
    await supervisor.stopAll();
    rmSync(dir, { recursive: true });
  }
}

export const LDB_FORMAT: Format = {
  write: (dir) =>
    withLdb(async (redis, ask) => {
      for (const type of TYPES) await ask(type, usual(type));
      await copyFromRedis(redis, join(dir, FILE));
    }),
  read: (dir) =>
    withLdb(async (redis, ask) => {
      await copyIntoRedis(redis, join(dir, FILE), async () => undefined);
      const found = {};
      for (const type of TYPES) found[type] = (await ask(`${type}Filter`, usual(`${type}Filter`))).Items;
      // A list has only the minimal fields of an LDB record, so ask for each one in full as well.
      for (const type of TYPES.slice(0, 3))
        found[`${type}Ref`] = await ask(`${type}Ref`, { ...usual(`${type}Ref`), Minimal: false });
      return found;
    }),
  mustContain: ["UnitId", "ResourceId", "OrganisationId", "MissionID", "wache@feuerwehr"],
  version: textVersion(FILE, /(?<="vidal:ldb:format",")\d+/),
};
