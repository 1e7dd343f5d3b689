import { expect, test } from "@jest/globals";
import {
  DATA_QUERY,
  KOELN,
  LDB,
  message,
  openInProcessLdb,
  RESOURCE,
  STATISTICS,
  useInProcessLdb,
} from "./in-process-ldb.js";

const scene = useInProcessLdb();
const id = { ResourceId: "05158000.000001" };
const resource = { ...id, CatalogueId: 1, RequestId: "r" };
const payloadOf = (type, data, change) => ({ payload: { ...message(type, data).payload, ...change } });

test.each([
  ["vidal_resources/done", { RequestId: "r" }],
  ["vidal_reports/error", { Code: "UNSUPPORTED", Text: "x" }],
  ["vidal_units/unitLkeList", { Page: 1, PageCount: 1, Items: [] }],
  ["vidal_query/dataQueryResult", { Page: 1, PageCount: 1, Items: [] }],
  ["vidal_system/notice", { Subject: "x", Text: "x" }],
  ["transport_layer_messages/message_delivery_status", {}],
  ["incident_transfer/acknowledgement", {}],
  [RESOURCE, resource, { tags: ["answer:r"] }],
  [RESOURCE, resource, { source: LDB }],
  ["vidal_adhoc/adhoc", { MessageText: "an alle" }, { destinations: ["1.2.3.2.999.1"] }],
])("%s is not answered (%#)", async (...[type, data, envelope]) => {
  expect(await scene.ldb.ask(type, data, envelope)).toBeUndefined();
});

test.each([
  ["vidal_reports/situationRequest", { RequestId: "r" }, {}, /reports go to the LDD/],
  ["vidal_adhoc/adhoc", { RequestId: "r" }, {}, /does not serve vidal_adhoc\/adhoc/],
  [RESOURCE, resource, { appVersion: "2.0" }, /does not serve .* 2\.0/],
  [RESOURCE, resource, { contentType: "application/jose" }, /encrypted/],
  [RESOURCE, { ...resource, NumberTotal: -1 }, {}, /NumberTotal/],
  [RESOURCE, null, {}, /object/],
])("%s is answered with UNSUPPORTED (%#)", async (type, data, change, reason) => {
  const answer = await scene.ldb.ask(type, data, payloadOf(type, data, change));
  expect(answer).toMatchObject({ type: "error", Code: "UNSUPPORTED", Text: expect.stringMatching(reason) });
  expect((await scene.ldb.read(RESOURCE, id)).Code).toBe("NOT_FOUND");
});

test("with readers, everyone writes and only they query", async () => {
  const ldb = await openInProcessLdb(
    { port: scene.redis.port() },
    { readers: ["1.2.3.1.276.5.1.3", "1.2.3.1.276.5.1.1.5"] },
  );
  try {
    expect(await ldb.write(RESOURCE, resource)).toBe("done");
    for (const [type, query] of [
      [`${RESOURCE}Ref`, id],
      [`${RESOURCE}Filter`, { CatalogueId: [1] }],
      [`${STATISTICS}Filter`, {}],
      [DATA_QUERY, { SelectionDataset: "resources", SelectionKeys: [], SelectionCriteria: [] }],
    ]) {
      expect((await ldb.ask(type, query)).Code).toBe("NOT_A_MEMBER");
      expect((await ldb.ask(type, query, { source: KOELN })).Code).toBeUndefined();
    }
    expect(await ldb.write(`${RESOURCE}Ref`, { ...id, Action: "delete" })).toBe("done");
  } finally {
    ldb.connection.close();
  }
});

test("a damaged record fails its own message and no other", async () => {
  await scene.redis.client().set("vidal:ldb:resources:05158000.000002", "{");
  const results = await Promise.allSettled(
    [1, 2, 3].map((n) =>
      scene.ldb.processor.handle(message(RESOURCE, { ...resource, ResourceId: `05158000.00000${n}` })),
    ),
  );
  expect(results.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
});
