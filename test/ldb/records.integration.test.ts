import { describe, expect, test } from "@jest/globals";
import {
  KOELN,
  message,
  METTMANN,
  ORGANISATION,
  RESOURCE,
  STATISTICS,
  UNIT,
  useInProcessLdb,
} from "./in-process-ldb.js";

const scene = useInProcessLdb();
const unitId = { UnitId: "E05158000.0001" };
const resourceId = { ResourceId: "05158000.000001" };
const unit = { ...unitId, UnitOperator: "05158000", UnitType: "05.02.002", UnitVIDaLStatus: "2" };

describe.each([
  { type: UNIT, id: unitId, whole: unit, needed: "UnitOperator", change: { UnitTimespan: "1:30" } },
  { type: RESOURCE, id: resourceId, whole: { CatalogueId: 89 }, needed: "CatalogueId", change: { Comment: "Größe 2" } },
  {
    type: ORGANISATION,
    id: { OrganisationId: "05158000.000001" },
    whole: { Name: "THW Ratingen", Kind: "THW" },
    needed: "Name",
    change: { Contact: "02102 1" },
  },
])("$type", ({ type, id, whole, needed, change }) => {
  const record = { ...id, ...whole };
  const [changed] = Object.keys(change);

  test("create and update have the Feinkonzept's errors, and without an Action whichever applies is done", async () => {
    const { ldb } = scene;
    expect(await ldb.write(type, { ...record, Action: "update" })).toBe("NOT_FOUND");
    expect(await ldb.write(type, { ...id, ...change, Action: "create" })).toBe("INCOMPLETE");
    expect(await ldb.ask(type, id)).toMatchObject({ Code: "INCOMPLETE", Text: expect.stringContaining(needed) });
    expect(await ldb.read(type, id)).toMatchObject({ Code: "NOT_FOUND" });
    expect(await ldb.ask(type, { ...record, RequestId: "7" })).toEqual({ type: "done", RequestId: "7", ...id });
    expect(await ldb.write(type, { ...record, Action: "create" })).toBe("ALREADY_EXISTS");
    expect(await ldb.read(type, id)).not.toHaveProperty(changed);
    expect(await ldb.ask(type, { ...id, ...change })).toBeUndefined();
    expect(await ldb.read(type, id)).toMatchObject({ ...record, ...change, Owner: METTMANN });
  });

  test("only the first writer changes or deletes it, whatever Owner a message claims", async () => {
    const { ldb } = scene;
    await ldb.write(type, { ...record, Owner: KOELN });
    const other = { source: KOELN };
    expect(await ldb.write(type, { ...id, ...change }, other)).toBe("NOT_OWNER");
    expect(await ldb.write(type, { ...record, Action: "create" }, other)).toBe("ALREADY_EXISTS");
    expect(await ldb.write(`${type}Ref`, { ...id, Action: "delete" }, other)).toBe("NOT_OWNER");
    expect(await ldb.write(type, { ...id, DeleteRecord: true }, other)).toBe("NOT_OWNER");
    expect(await ldb.ask(`${type}Ref`, id, other)).toMatchObject(record);
  });

  test("null clears a field, an empty text leaves it, and a required one stays", async () => {
    const { ldb } = scene;
    await ldb.write(type, { ...record, ...change });
    await ldb.write(type, { ...id, [changed]: "" });
    expect(await ldb.write(type, { ...id, [changed]: null, [needed]: null })).toBe("INCOMPLETE");
    expect(await ldb.read(type, id)).toMatchObject({ ...record, ...change });
    await ldb.write(type, { ...id, [changed]: null });
    expect(await ldb.read(type, id)).not.toHaveProperty(changed);
  });

  test.each([
    ["Ref", { Action: "delete" }],
    ["Ref", { DeleteRecord: true }],
    ["", { DeleteRecord: "TRUE" }],
  ])("a deletion (%s %j) frees the id for anyone, and leaves no field behind", async (suffix, how) => {
    const { ldb } = scene;
    await ldb.write(type, { ...record, ...change, DeleteRecord: false });
    expect(await ldb.write(type + suffix, { ...id, ...how })).toBe("done");
    expect(await ldb.write(type + suffix, { ...id, ...how })).toBe("NOT_FOUND");
    expect(await ldb.write(type, record, { source: KOELN })).toBe("done");
    const again = await ldb.read(type, id);
    expect([again.Owner, again[changed]]).toEqual([KOELN, undefined]);
  });

  test("a message that comes again changes nothing and gets its first answer", async () => {
    const { ldb } = scene;
    const messages = [
      message(type, { ...id, ...change, Action: "update", RequestId: "a" }),
      message(type, { ...record, Action: "create", RequestId: "b" }),
      message(`${type}Ref`, { ...id, Action: "delete", RequestId: "c" }),
      message(type, { ...record, Action: "create", RequestId: "d" }),
    ];
    const first = await ldb.deliver(...messages);
    expect(first.map(([answer]) => answer.Code ?? answer.type)).toEqual(["NOT_FOUND", "done", "done", "done"]);
    const before = await ldb.read(type, id);
    ldb.now += 1000;
    expect(await ldb.deliver(...messages, ...messages)).toEqual([...first, ...first]);
    expect(await ldb.read(type, id)).toEqual(before);
  });
});

test.each([
  ["2", "done"],
  [6, "done"],
  ["8", "done"],
  ["2A", "WRONG_STATUS"],
  ["3", "WRONG_STATUS"],
  ["3A", "WRONG_STATUS"],
  [4, "WRONG_STATUS"],
  [null, "WRONG_STATUS"],
])("deleting a unit in status %s gives %s", async (UnitVIDaLStatus, expected) => {
  await scene.ldb.write(UNIT, { ...unit, UnitVIDaLStatus });
  expect(await scene.ldb.write(`${UNIT}Ref`, { ...unitId, Action: "delete" })).toBe(expected);
});

test("ChangedAt and StatusChangedAt are the LDB's, and move only when a value does", async () => {
  const { ldb } = scene;
  const resource = { ...resourceId, CatalogueId: 89, CurrentStatusRef: 2, VehicleLength: 7.35 };
  const start = ldb.now;
  const timesAfter = async (data) => {
    ldb.now += 1000;
    await ldb.write(RESOURCE, { ...resourceId, ...data });
    const { ChangedAt, StatusChangedAt } = await ldb.read(RESOURCE, resourceId);
    return [ChangedAt, StatusChangedAt].map((time) => (Date.parse(time) - start) / 1000);
  };
  expect(await timesAfter({ ...resource, ChangedAt: "2001-01-01T00:00:00Z" })).toEqual([1, 1]);
  expect(await timesAfter({ CatalogueId: "089", CurrentStatusRef: "2", VehicleLength: "7,35" })).toEqual([1, 1]);
  expect(await timesAfter({ LocationAgs: "05158000", AlterationDate: "2030-01-01T00:00:00Z" })).toEqual([1, 1]);
  expect(await timesAfter({ Comment: "neu" })).toEqual([4, 1]);
  expect(await timesAfter({ CurrentStatusRef: 3 })).toEqual([5, 5]);
  expect(await timesAfter({ Comment: null })).toEqual([6, 5]);
});

test("a Ref and a list give the Mindestdatensatz, and Minimal: false gives everything", async () => {
  const { ldb } = scene;
  const StatusChangedAt = new Date(ldb.now).toISOString();
  const minimalUnit = { ...unit, UnitTimespan: "0:45", UnitCoordinate: "6.97,51.25,4326", StatusChangedAt };
  const minimalResource = {
    ...{ ...resourceId, CatalogueId: 89, NumberAvailable: 1, NumberTotal: 2, CurrentStatusRef: 2, LocationRef: 4 },
    ...{ OperationalReadiness: false, PackingAmount: 25, PackingUnit: "Stück", Comment: "x", StatusChangedAt },
  };
  for (const [type, id, minimal, rest, filter] of [
    [UNIT, unitId, minimalUnit, { NumberResourceTypes: 1, ResourceID01: 89 }, { UnitType: ["05.02.002"] }],
    [RESOURCE, resourceId, minimalResource, { VehicleName: "HLF", LocationAgs: "05158028" }, { CatalogueId: [89] }],
  ]) {
    await ldb.write(type, { ...minimal, ...rest });
    const answer = { type: type.split("/")[1], ...minimal };
    expect(await ldb.ask(`${type}Ref`, id)).toEqual(answer);
    expect(await ldb.list(`${type}Filter`, filter)).toEqual([minimal]);
    expect(await ldb.read(type, id)).toEqual({ ...answer, ...rest, ChangedAt: StatusChangedAt, Owner: METTMANN });
  }
});

test("a numbered list loses the keys beyond a lower count, and its count follows single keys", async () => {
  const { ldb } = scene;
  const listAfter = async (data) => {
    await ldb.write(UNIT, { ...unit, ...data });
    return Object.fromEntries(Object.entries(await ldb.read(UNIT, unitId)).filter(([key]) => /Resource/.test(key)));
  };
  const one = { NumberResourceTypes: 1, ResourceID01: 89 };
  const two = { ...one, NumberResourceTypes: 2, ResourceID02: 90 };
  await listAfter({ ...two, ResourceAssigned02: "05158000.000001" });
  expect(await listAfter(one)).toEqual(one);
  expect(await listAfter({ ResourceID02: 90 })).toEqual(two);
  expect(await listAfter({ ResourceID01: null })).toEqual({ ResourceID02: 90 });
  expect(await listAfter({ NumberResourceTypes: 0 })).toEqual({ NumberResourceTypes: 0 });
  await listAfter(two);
  expect(await listAfter({ NumberResourceTypes: null })).toEqual({});
});

describe("a participant's quota", () => {
  const resource = (number, more) => ({ ResourceId: `05158000.00000${number}`, CatalogueId: 1, ...more });

  test("refuses a further id, also within one batch, and nothing else", async () => {
    const { ldb } = scene;
    ldb.settings.maxRecordsPerParticipant = 2;
    const answers = await ldb.deliver(...[1, 1, 2, 3].map((number) => message(RESOURCE, resource(number))));
    expect(answers).toMatchObject([[], [], [], [{ Code: "UNSUPPORTED" }]]);
    expect(answers[3][0].Text).toMatch(/has 2 ids among the resources.*limit of 2.*"maxRecordsPerParticipant"/);
    expect(await ldb.read(RESOURCE, { ResourceId: resource(3).ResourceId })).toMatchObject({ Code: "NOT_FOUND" });
    expect(await ldb.write(RESOURCE, resource(3), { source: KOELN })).toBe("done");
    expect(await ldb.write(UNIT, unit)).toBe("done");
    ldb.settings.maxRecordsPerParticipant = 1;
    expect(await ldb.write(RESOURCE, resource(2, { NumberTotal: 5 }))).toBe("done");
  });

  test("counts a deleted record until someone else takes its id", async () => {
    const { ldb } = scene;
    ldb.settings.maxRecordsPerParticipant = 1;
    for (const DeleteRecord of [false, true, false, true]) {
      expect(await ldb.write(RESOURCE, resource(1, { DeleteRecord }))).toBe("done");
      expect(await ldb.write(RESOURCE, resource(2))).toBe("UNSUPPORTED");
    }
    expect(await ldb.write(RESOURCE, resource(1), { source: KOELN })).toBe("done");
    expect(await ldb.write(RESOURCE, resource(3), { source: KOELN })).toBe("UNSUPPORTED");
    expect(await ldb.write(RESOURCE, resource(2))).toBe("done");
  });

  test("takes all rows of a statistics report or none", async () => {
    const { ldb } = scene;
    ldb.settings.maxRecordsPerParticipant = 2;
    const report = (...ids) => ({
      ...{ SenderAuthority: "Kreis Mettmann", SenderOfficer: "Lagedienst", Area: "05158000" },
      Items: ids.map((MissionID) => ({ MissionID, MissionType: "Wasser", MissionsActive: 1 })),
    });
    const outcomes = [];
    for (const ids of [[1], [2, 3], [1, 3], [3], [2]]) outcomes.push(await ldb.write(STATISTICS, report(...ids)));
    expect(outcomes).toEqual(["done", "UNSUPPORTED", "done", "done", "UNSUPPORTED"]);
  });
});
