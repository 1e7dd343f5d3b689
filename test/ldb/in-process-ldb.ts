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

/** The LDB's service on a real Redis, handed its messages directly. Every answer is checked against its schema. */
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
  const desk = {
    connection,
    settings: { reportingPeriodMinutes: 15, maxRecordsPerParticipant: Infinity },
    now: Date.parse("2026-07-14T20:01:00Z"),
    /** The answers to each of these messages, which arrive together. */
    async deliver(...messages) {
      for (const each of messages) answers.delete(each);
      await Promise.all(messages.map((each) => desk.service.handle(each)));
      return messages.map((each) => answers.get(each) ?? []);
    },
    /** The first answer to one message. */
    ask: async (type, data, envelope) => (await desk.deliver(message(type, data, envelope)))[0][0],
    /** "done", or the error's code. */
    async write(type, data, envelope) {
      const answer = await desk.ask(type, { RequestId: "r", ...data }, envelope);
      return answer.Code ?? answer.type;
    },
    read: (type, id) => desk.ask(`${type}Ref`, { ...id, Minimal: false }),
    list: async (type, data) => (await desk.deliver(message(type, data)))[0].flatMap((page) => page.Items),
  };
  desk.service = new RequestProcessor(new LdbDatabase(store, desk.settings, () => desk.now), record, readers);
  await until("Redis to answer", () => store.read([]));
  return desk;
}

/** One desk for a test file, with an empty Redis for every test. */
export function useInProcessLdb() {
  const redis = useRedis();
  const context = { redis };
  beforeAll(async () => void (context.desk = await openInProcessLdb({ port: redis.port() })));
  beforeEach(async () => {
    context.desk.settings.maxRecordsPerParticipant = Infinity;
    await redis.client().flushall();
  });
  afterAll(() => context.desk?.connection.close());
  return context;
}
