import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, beforeEach, expect } from "@jest/globals";
import { toMessage } from "../../client/message.js";
import { digestOf } from "../../common/base/text/digest.js";
import { LdbDatabase } from "../../ldb/database.js";
import { RequestProcessor } from "../../ldb/requests/request-processor.js";
import { RedisConnection } from "../../ldb/storage/redis-connection.js";
import { RedisStore } from "../../ldb/storage/redis-store.js";
import { ApplicationCatalogue } from "../../schemas/index.js";
import { until } from "../support/until.js";
import { PASSWORD, useRedis } from "./redis-servers.js";

export const METTMANN = "1.2.3.1.276.5.1.1.58.0.1.1";
export const KOELN = "1.2.3.1.276.5.1.3.15.0.1.1";
export const LDB = "1.2.3.1.276.5.1.0.0.0.3.1";

export const UNIT = "vidal_units/unitLke";
export const RESOURCE = "vidal_resources/resource";
export const ORGANISATION = "vidal_organisations/organisation";
export const STATISTICS = "vidal_statistics/missionStatistics";
export const DATA_QUERY = "vidal_query/dataQuery";

const catalogue = new ApplicationCatalogue();
let lastAccepted = Date.parse("2026-07-14T20:00:00Z");

/** A time so many minutes before the messages of a test are sent. */
export const minutesAgo = (minutes) => new Date(Date.parse("2026-07-14T20:00:00Z") - minutes * 60_000).toISOString();

/** A message as the LDB receives it. Each is accepted a millisecond after the one before, unless `accepted` is given. */
export function message(type, data, { accepted = ++lastAccepted, ...envelope } = {}) {
  const [appId, schemaId] = type.split("/");
  const payload = { appId, appVersion: "1.0", schemaId, contentType: "application/json", data: JSON.stringify(data) };
  const sentDate = new Date(accepted).toISOString();
  const sent = { messageId: randomUUID(), source: METTMANN, destinations: [LDB], sentDate, timeout: 60, payload };
  const text = JSON.stringify({ ...sent, ...envelope });
  const statement = { signedAt: accepted + 5, messages: [{ digest: digestOf(text), deadline: accepted + 60_000 }] };
  const signature = `e30.${Buffer.from(JSON.stringify(statement)).toString("base64url")}.`;
  return toMessage({ ...JSON.parse(text), destination: LDB, proof: { message: text, signature } });
}

/** The LDB's request processor on a real Redis, with no Lagemodul. Every answer is checked against its schema. */
export async function openInProcessLdb(redisConfig, { readers } = {}) {
  const connection = new RedisConnection({ host: "127.0.0.1", password: PASSWORD, timeoutSeconds: 30, ...redisConfig });
  const store = new RedisStore(connection);
  const answers = new Map();
  const record = async (request, { type, parts }) => {
    const [appId, schemaId] = type.split("/");
    const contents = parts.map((part) => JSON.parse(part));
    for (const content of contents) expect(catalogue.problems(appId, "1.0", schemaId, content)).toEqual([]);
    answers.set(
      request,
      contents.map((content) => ({ type: schemaId, ...content })),
    );
  };
  const ldb: any = {
    connection,
    settings: { reportingPeriodMinutes: 15, maxRecordsPerParticipant: Infinity },
    now: Date.parse("2026-07-14T20:01:00Z"),
    /** Hands the LDB these messages together, and returns the answers to each. */
    async deliver(...messages) {
      for (const each of messages) answers.delete(each);
      await Promise.all(messages.map((each) => ldb.processor.handle(each)));
      return messages.map((each) => answers.get(each) ?? []);
    },
    /** Sends one message, and returns the first answer to it. */
    ask: async (type, data, envelope) => (await ldb.deliver(message(type, data, envelope)))[0][0],
    /** Sends a write, and returns "done" or the error's code. */
    async write(type, data, envelope) {
      const answer = await ldb.ask(type, { RequestId: "r", ...data }, envelope);
      return answer.Code ?? answer.type;
    },
    read: (type, id) => ldb.ask(`${type}Ref`, { ...id, Minimal: false }),
    list: async (type, data) => (await ldb.deliver(message(type, data)))[0].flatMap((page) => page.Items),
  };
  ldb.processor = new RequestProcessor(new LdbDatabase(store, ldb.settings, () => ldb.now), record, readers);
  await until("Redis to answer", () => store.read([]));
  return ldb;
}

/** One in-process LDB for a whole test file, with an empty Redis for every test. */
export function useInProcessLdb() {
  const redis = useRedis();
  const context: any = { redis };
  beforeAll(async () => {
    context.ldb = await openInProcessLdb({ port: redis.port() });
  });
  beforeEach(async () => {
    context.ldb.settings.maxRecordsPerParticipant = Infinity;
    await redis.client().flushall();
  });
  afterAll(() => context.ldb?.connection.close());
  return context;
}
