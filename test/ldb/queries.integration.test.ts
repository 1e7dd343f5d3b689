import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { LIMITS } from "../../common/base/limits.js";
import { searchForDataQuery } from "../../ldb/queries/data-query.js";
import {
  DATA_QUERY,
  KOELN,
  message,
  METTMANN,
  ORGANISATION,
  RESOURCE,
  UNIT,
  useInProcessLdb,
} from "./in-process-ldb.js";

const scene = useInProcessLdb();
const idOf = (number, ags = "05158000") => `${ags}.${String(number).padStart(6, "0")}`;
const resources = (count, fields, first = 0, envelope = {}) =>
  Array.from({ length: count }, (_, index) =>
    message(RESOURCE, { ResourceId: idOf(first + index), ...fields }, envelope),
  );
const idsOf = (items) => items.map((item) => item.ResourceId);
const dataQuery = (criteria, SelectionKeys = ["ResourceId"], SelectionDataset = "resources") => ({
  SelectionDataset,
  SelectionKeys,
  SelectionCriteria: criteria.map(([Key, Operator, Value]) => ({ Key, Operator, Value })),
});

/** Each area of this test, with the areas that lie within it. */
const COVERS = {
  "05000000": ["05100000", "05110000", "05111000", "05158000", "05158020", "05158028", "05315000"],
  "05100000": ["05110000", "05111000", "05158000", "05158020", "05158028"],
  "05110000": [],
  "05111000": [],
  "05158000": ["05158020", "05158028"],
  "05158020": [],
  "05158028": [],
  "05315000": [],
  "06000000": [],
};

test("after any writes, a filter finds what a walk through all records would, sorted by id", async () => {
  const area = fc.constantFrom(...Object.keys(COVERS));
  const catalogueId = fc.constantFrom(1, 10, 11);
  const write = fc.record({
    ResourceId: fc.tuple(fc.nat(3), fc.constantFrom("05158000", "05315000")).map((parts) => idOf(...parts)),
    CatalogueId: catalogueId,
    LocationAgs: fc.option(area),
    DeleteRecord: fc.constantFrom(false, false, false, true),
  });
  const filter = fc.record({
    CatalogueId: fc.array(catalogueId, { minLength: 1 }),
    Areas: fc.array(area, { maxLength: 3 }),
  });
  const model = new Map();
  await fc.assert(
    fc.asyncProperty(fc.array(write), filter, async (writes, { CatalogueId, Areas }) => {
      for (const each of writes) model.set(each.ResourceId, each);
      const inArea = (ags) => Areas.length === 0 || Areas.some((wanted) => [wanted, ...COVERS[wanted]].includes(ags));
      const expected = [...model.values()]
        .filter((each) => !each.DeleteRecord && CatalogueId.includes(each.CatalogueId))
        .filter((each) => inArea(each.LocationAgs ?? each.ResourceId.slice(0, 8)));
      const query = message(`${RESOURCE}Filter`, { CatalogueId, Areas });
      const answers = await scene.ldb.deliver(...writes.map((each) => message(RESOURCE, each)), query);
      expect(idsOf(answers.at(-1)[0].Items)).toEqual(idsOf(expected).sort());
    }),
    { seed: 1, numRuns: 200, endOnFailure: true },
  );
});

test("after any writes, a dataQuery finds through the indexes what it would find without them", async () => {
  const start = scene.ldb.now;
  const id = fc.nat(9).map((number) => idOf(number));
  const area = fc.constantFrom("05000000", "05158000", "05158028", "05315000");
  const odd = fc.constantFrom("", "0515", "05158000 ", "05158000}", "~", "ü");
  const values = {
    ResourceId: fc.oneof(id, odd),
    CatalogueId: fc.constantFrom(1, "01", 10),
    CurrentStatusRef: fc.constantFrom(2, "2", 6),
    LocationAgs: fc.oneof(area, odd),
    Owner: fc.constantFrom(METTMANN, KOELN, METTMANN.slice(0, -2)),
    ChangedAt: fc.oneof(
      fc.nat(3).map((ms) => new Date(start + ms).toISOString()),
      fc.constant("1969-01-01T00:00:00Z"),
    ),
  };
  const operator = fc.constantFrom("=", "=", "=", "<", "<=", ">", ">=");
  const criterion = fc.oneof(...Object.keys(values).map((key) => fc.tuple(fc.constant(key), operator, values[key])));
  const content = fc.record({
    ResourceId: id,
    CatalogueId: fc.constantFrom(1, 10),
    CurrentStatusRef: fc.constantFrom(2, 6, null),
    LocationAgs: fc.option(area),
    DeleteRecord: fc.constantFrom(false, false, false, true),
  });
  const write = fc.tuple(content, fc.constantFrom(METTMANN, KOELN));
  let hits = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(write),
      fc.nat(3),
      fc.array(criterion, { maxLength: 3 }),
      async (writes, ms, criteria) => {
        scene.ldb.now = start + ms;
        await scene.ldb.deliver(...writes.map(([data, source]) => message(RESOURCE, data, { source })));
        const query = dataQuery(criteria, []);
        const expected = (await scene.ldb.list(DATA_QUERY, dataQuery([], []))).filter(
          searchForDataQuery(query).matches,
        );
        expect(await scene.ldb.list(DATA_QUERY, query)).toEqual(expected);
        hits += criteria.length > 0 ? expected.length : 0;
      },
    ),
    { seed: 1, numRuns: 200, endOnFailure: true },
  );
  expect(hits).toBeGreaterThan(100);
});

test("a query sees the writes before it and none after it", async () => {
  const query = () => message(`${RESOURCE}Filter`, { CatalogueId: ["01"], RequestId: "q" });
  const [first, second] = resources(2, { CatalogueId: 1 });
  const [before, , between, , after] = await scene.ldb.deliver(query(), first, query(), second, query());
  expect(before).toEqual([{ type: "resourceList", RequestId: "q", Page: 1, PageCount: 1, Items: [] }]);
  expect([between, after].map(([page]) => page.Items.length)).toEqual([1, 2]);
});

test("a unit lies where its operator is, and its type may be written without zeros", async () => {
  await scene.ldb.write(UNIT, { UnitId: "E05158000.0001", UnitOperator: "05315000", UnitType: "05.02.020" });
  const found = async (type, area) =>
    (await scene.ldb.list(`${UNIT}Filter`, { UnitType: [type], Areas: [area] })).length;
  expect([await found("5.2.20", "05300000"), await found("05.02.020", "05158000")]).toEqual([1, 0]);
  expect(await found("05.02.002", "05315000")).toBe(0);
});

test("an organisation's kind is only text, whatever it holds", async () => {
  const kinds = ["THW", 'THW"|05158000|', "*", "\ud800", "Feuerwehr 🚒"];
  for (const [index, Kind] of kinds.entries()) {
    await scene.ldb.write(ORGANISATION, { OrganisationId: idOf(index), Name: "n", Kind });
  }
  const found = async (filter) => (await scene.ldb.list(`${ORGANISATION}Filter`, filter)).map((item) => item.Kind);
  for (const kind of kinds) expect(await found({ Kind: [kind] })).toEqual([kind]);
  expect(await found({ Areas: ["05100000"] })).toEqual(kinds);
  expect(await found({ Areas: ["05300000"] })).toEqual([]);
});

test("the largest filter is served", async () => {
  await scene.ldb.deliver(
    ...resources(1, { CatalogueId: 7 }),
    ...resources(1, { CatalogueId: 7, LocationAgs: "05158007" }, 1),
  );
  const CatalogueId = Array.from({ length: 1000 }, (_, index) => index);
  const Areas = CatalogueId.map((index) => String(5158001 + index).padStart(8, "0"));
  expect(idsOf(await scene.ldb.list(`${RESOURCE}Filter`, { CatalogueId, Areas }))).toEqual([idOf(1)]);
});

test("Redis hands over no more for a search when the store has grown", async () => {
  const bytesSent = async () =>
    Number(/total_net_output_bytes:(\d+)/.exec(await scene.redis.client().info("stats"))[1]);
  const start = scene.ldb.now;
  const type = ["CatalogueId", "=", 1];
  const status = ["CurrentStatusRef", "=", 2];
  const cost = async () => {
    const before = await bytesSent();
    expect(await scene.ldb.list(`${RESOURCE}Filter`, { CatalogueId: [1], Areas: ["05158000"] })).toHaveLength(100);
    for (const criteria of [
      [type, ["LocationAgs", "=", "05158000"]],
      [type, status],
      [status, ["LocationAgs", ">=", "05100000"], ["LocationAgs", "<=", "05199999"]],
      [type, ["ResourceId", ">=", idOf(0)], ["ResourceId", "<", idOf(100)]],
      [status, ["Owner", "=", METTMANN]],
      [type, ["ChangedAt", "<=", new Date(start).toISOString()]],
    ]) {
      expect(await scene.ldb.list(DATA_QUERY, dataQuery(criteria))).toHaveLength(100);
    }
    return (await bytesSent()) - before;
  };
  await scene.ldb.deliver(...resources(100, { CatalogueId: 1, CurrentStatusRef: 2 }));
  const small = await cost();
  scene.ldb.now++;
  const others = (fields, first) => resources(200, fields, first, { source: KOELN });
  await scene.ldb.deliver(
    ...others({ CatalogueId: 2, CurrentStatusRef: 6 }, 100),
    ...others({ CatalogueId: 2, CurrentStatusRef: 2, LocationAgs: "05315000" }, 300),
    ...others({ CatalogueId: 1, CurrentStatusRef: 6, LocationAgs: "05315000" }, 500),
  );
  expect(await cost()).toBeLessThan(small * 1.05);
});

test.each([
  ["many small records", 2100, "x"],
  ["the largest records", 200, '\u0001"\\'.repeat(666)],
])("%s come in numbered pages that each fit a request", async (_, count, Comment) => {
  await scene.ldb.deliver(...resources(count, { CatalogueId: 1, Comment }).reverse());
  const [pages] = await scene.ldb.deliver(message(`${RESOURCE}Filter`, { CatalogueId: [1], RequestId: "q" }));
  expect(pages.map(({ RequestId, Page, PageCount }) => [RequestId, Page, PageCount])).toEqual(
    [1, 2, 3].map((page) => ["q", page, 3]),
  );
  expect(idsOf(pages.flatMap((page) => page.Items))).toEqual(Array.from({ length: count }, (_, index) => idOf(index)));
  for (const page of pages) expect(JSON.stringify(JSON.stringify(page)).length).toBeLessThan(LIMITS.requestBytes * 0.6);
});

const STOCK = [
  { NumberTotal: "9", VehicleLength: "7,35", ReadinessTimestamp: "2026-07-14T21:00:00+02:00", Comment: "Große Pumpe" },
  { NumberTotal: 10, OperationalReadiness: "TRUE", ReadinessTimestamp: "2026-07-14T20:00:00Z", Comment: "a.c" },
  { NumberTotal: 100, OperationalReadiness: false, LocationAgs: "05158028", CatalogueId: 2 },
].map((fields, index) => ({ ResourceId: idOf(index), CatalogueId: 1, ...fields }));

test.each([
  [[], [0, 1, 2]],
  [[["NumberTotal", ">", "9"]], [1, 2]],
  [
    [
      ["NumberTotal", ">=", 10],
      ["NumberTotal", "<", 100],
    ],
    [1],
  ],
  [[["NumberTotal", "<=", 10]], [0, 1]],
  [[["VehicleLength", "=", "7,350"]], [0]],
  [[["VehicleLength", "<", 100]], [0]],
  [[["ReadinessTimestamp", "<", "2026-07-14T19:30:00Z"]], [0]],
  [[["ReadinessTimestamp", "=", "2026-07-14t22:00:00.000+02:00"]], [1]],
  [[["OperationalReadiness", "=", true]], [1]],
  [[["OperationalReadiness", "=", "False"]], [2]],
  [[["Comment", "contains", "GRO"]], [0]],
  [[["Comment", "contains", "."]], [1]],
  [[["Comment", "=", "Große"]], []],
  [[["CatalogueId", "=", "002"]], [2]],
  [
    [
      ["CatalogueId", "=", 1],
      ["CatalogueId", "=", 2],
    ],
    [],
  ],
  [[["LocationAgs", "=", 5158000]], [0, 1]],
  [[["ResourceId", "=", idOf(1)]], [1]],
  [[["ResourceId", "=", "none"]], []],
  [[["ResourceId", ">", idOf(0)]], [1, 2]],
  [[["ResourceId", "<=", idOf(1)]], [0, 1]],
  [[["ResourceId", "<", "ü"]], [0, 1, 2]],
])("a dataQuery for %j finds %j", async (criteria, expected) => {
  await scene.ldb.deliver(...STOCK.map((each) => message(RESOURCE, each)));
  expect(await scene.ldb.list(DATA_QUERY, dataQuery(criteria))).toEqual(
    expected.map((index) => ({ ResourceId: idOf(index) })),
  );
});

test("a dataQuery gives the named fields, numbered ones too, or all of them", async () => {
  const unit = { UnitId: "E05158000.0001", UnitOperator: "05158000", UnitVIDaLStatus: "2", ResourceID01: 89 };
  await scene.ldb.write(UNIT, unit);
  const select = (keys) => scene.ldb.list(DATA_QUERY, dataQuery([["UnitVIDaLStatus", "=", 2]], keys, "units"));
  expect(await select(["ResourceID01", "UnitTimespan"])).toEqual([{ ResourceID01: 89 }]);
  for (const all of [[], ["*"]]) expect(await select(all)).toMatchObject([unit]);
});

test.each([
  [dataQuery([], ["numbertotal"]), /no field "numbertotal". Did you mean "NumberTotal"/],
  [dataQuery([["__proto__", "=", 1]]), /no field "__proto__"/],
  [
    dataQuery([
      ["NumberTotal", ">", "viele"],
      ["ChangedAt", ">", "2026-07-14T21:00:00"],
    ]),
    /a number.*with an offset/,
  ],
  [dataQuery([["OperationalReadiness", "=", "ja"]]), /true or false/],
])("a dataQuery that cannot be meant as written is told why (%#)", async (query, reason) => {
  expect(await scene.ldb.ask(DATA_QUERY, query)).toMatchObject({
    Code: "UNSUPPORTED",
    Text: expect.stringMatching(reason),
  });
});
