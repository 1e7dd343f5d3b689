import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { KOELN, message, minutesAgo, RESOURCE, UNIT, useInProcessLdb } from "./in-process-ldb.js";

const scene = useInProcessLdb();
const id = { ResourceId: "05158000.000001" };
const whole = { ...id, CatalogueId: 89 };
const dated = (minutes, data) => ({ ...id, ...data, AlterationDate: minutesAgo(minutes) });
const read = () => scene.ldb.read(RESOURCE, id);

test("field by field, an older change never overwrites a newer one", async () => {
  await scene.ldb.write(RESOURCE, dated(30, { ...whole, NumberTotal: 1 }));
  await scene.ldb.write(RESOURCE, dated(10, { CurrentStatusRef: 4, NumberTotal: 1, VehicleName: null }));
  const late = dated(20, { CurrentStatusRef: 3, NumberTotal: 2, VehicleName: "alt", Comment: "spät" });
  expect(await scene.ldb.write(RESOURCE, late)).toBe("done");
  const record = await read();
  expect(record).toMatchObject({
    CurrentStatusRef: 4,
    NumberTotal: 1,
    Comment: "spät",
    AlterationDate: minutesAgo(10),
  });
  expect(record).not.toHaveProperty("VehicleName");
});

test("a change without a date counts from when it was sent, also if that has no offset", async () => {
  await scene.ldb.write(RESOURCE, dated(30, { ...whole, Comment: "a" }));
  await scene.ldb.write(RESOURCE, { ...id, Comment: "b" }, { sentDate: minutesAgo(29).replace("Z", "") });
  await scene.ldb.write(RESOURCE, { ...id, Comment: "c" }, { sentDate: minutesAgo(31) });
  expect((await read()).Comment).toBe("b");
});

test("changes with one time apply in the order sent", async () => {
  const [first, second] = ["a", "b"].map((Comment) => message(RESOURCE, dated(5, { ...whole, Comment })));
  await scene.ldb.deliver(second, first);
  expect((await read()).Comment).toBe("b");
  const accepted = Date.parse(minutesAgo(-5));
  await scene.ldb.deliver(...["c", "d", "e"].map((Comment) => message(RESOURCE, { ...id, Comment }, { accepted })));
  expect((await read()).Comment).toBe("e");
});

test("a date in the future does not bar the next change", async () => {
  const future = "2099-01-01T00:00:00Z";
  await scene.ldb.deliver(
    message(RESOURCE, { ...whole, Comment: "a", AlterationDate: future }, { sentDate: future }),
    message(RESOURCE, { ...id, Comment: "b" }),
  );
  expect((await read()).Comment).toBe("b");
});

test("an older change never revives a deleted record, nor reaches the one created after it", async () => {
  const { ldb } = scene;
  await ldb.write(RESOURCE, dated(30, whole));
  await ldb.write(RESOURCE, dated(20, { DeleteRecord: true }));
  const old = dated(25, { ...whole, Comment: "alt" });
  expect(await ldb.ask(RESOURCE, old)).toMatchObject({ Code: "NOT_FOUND", Text: expect.stringMatching(/deleted at/) });
  expect(await ldb.write(RESOURCE, { ...old, Action: "create" }, { source: KOELN })).toBe("NOT_FOUND");
  expect(await ldb.write(RESOURCE, dated(10, whole))).toBe("done");
  await ldb.write(RESOURCE, old);
  expect(await read()).not.toHaveProperty("Comment");
});

test("an older deletion does not remove a record that was changed after it", async () => {
  await scene.ldb.write(RESOURCE, dated(30, whole));
  await scene.ldb.write(RESOURCE, dated(10, { Comment: "neu" }));
  await scene.ldb.write(RESOURCE, dated(20, { DeleteRecord: true }));
  expect(await read()).toMatchObject({ ...whole, Comment: "neu" });
});

test("a change that overtook the one it needs is refused, and applied when that one arrives", async () => {
  const unitId = { UnitId: "E05158000.0001" };
  const [create, update, remove] = [
    { UnitOperator: "05158000", UnitVIDaLStatus: "4", Action: "create" },
    { UnitVIDaLStatus: "2", Action: "update" },
    { DeleteRecord: true },
  ].map((data) => message(UNIT, { ...unitId, ...data }));
  expect(await scene.ldb.deliver(update, create)).toMatchObject([[{ Code: "NOT_FOUND" }], []]);
  expect((await scene.ldb.read(UNIT, unitId)).UnitVIDaLStatus).toBe("2");

  await scene.redis.client().flushall();
  expect(await scene.ldb.deliver(create, remove, update)).toMatchObject([[], [{ Code: "WRONG_STATUS" }], []]);
  expect((await scene.ldb.read(UNIT, unitId)).Code).toBe("NOT_FOUND");
});

const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const digit = fc.integer({ min: 1, max: 3 });
const unitChange = fc.record({
  UnitVIDaLStatus: optional(fc.constantFrom("2", "4", null)),
  UnitTimespan: optional(fc.constantFrom("1:00", "2:00", null)),
  list: optional(fc.array(fc.record({ ResourceID: digit, assigned: fc.boolean() }), { maxLength: 3 })),
});

function withNumberedKeys({ list, ...fields }) {
  if (list) fields.NumberResourceTypes = list.length;
  for (const [index, { ResourceID, assigned }] of (list ?? []).entries()) {
    fields[`ResourceID0${index + 1}`] = ResourceID;
    if (assigned) fields[`ResourceAssigned0${index + 1}`] = `05158000.00000${ResourceID}`;
  }
  return JSON.parse(JSON.stringify(fields));
}

/** The model that the LDB is compared with: one record, to which the changes are applied in order. */
function inOrder(changes) {
  const record = {};
  for (const change of changes) {
    for (const key of Object.keys(record)) {
      if (/^Resource/.test(key) && Number(key.slice(-2)) > change.NumberResourceTypes) delete record[key];
    }
    Object.assign(record, change);
  }
  return Object.fromEntries(Object.entries(record).filter(([, value]) => value !== null));
}

test("in whatever order and however often a record's changes arrive, it ends as if they had come in order", async () => {
  let run = 0;
  const shuffled = fc.array(unitChange.map(withNumberedKeys), { minLength: 2, maxLength: 7 }).chain((changes) => {
    const twice = [...changes.keys(), ...changes.keys()];
    return fc.tuple(fc.constant(changes), fc.shuffledSubarray(twice, { minLength: twice.length }), fc.nat(14));
  });
  await fc.assert(
    fc.asyncProperty(shuffled, async ([changes, order, split]) => {
      const UnitId = `E05158000.${String(run++).padStart(4, "0")}`;
      const messages = changes.map((change, index) =>
        message(UNIT, { UnitId, ...change, ...(index === 0 ? { Action: "create", UnitOperator: "05158000" } : {}) }),
      );
      await scene.ldb.deliver(...order.slice(0, split).map((index) => messages[index]));
      await scene.ldb.deliver(...order.slice(split).map((index) => messages[index]));
      const record = await scene.ldb.read(UNIT, { UnitId });
      for (const key of ["type", "ChangedAt", "StatusChangedAt", "Owner"]) delete record[key];
      expect(record).toEqual({ UnitId, UnitOperator: "05158000", ...inOrder(changes) });
    }),
    { seed: 1, numRuns: 200 },
  );
});

test("a record that is created, deleted and created anew ends the same in any order", async () => {
  const steps = [
    { CatalogueId: 1, Comment: "erste", Action: "create" },
    { NumberTotal: 1, Action: "update" },
    { DeleteRecord: true },
    { CatalogueId: 2, Action: "create" },
    { NumberAvailable: 2, Action: "update" },
  ];
  let run = 0;
  await fc.assert(
    fc.asyncProperty(fc.shuffledSubarray([...steps.keys()], { minLength: steps.length }), async (order) => {
      const ResourceId = `05158000.${String(run++).padStart(6, "0")}`;
      const messages = steps.map((step) => message(RESOURCE, { ResourceId, ...step }));
      await scene.ldb.deliver(...order.map((index) => messages[index]));
      const { CatalogueId, NumberAvailable, Comment, NumberTotal } = await scene.ldb.read(RESOURCE, { ResourceId });
      expect([CatalogueId, NumberAvailable, Comment, NumberTotal]).toEqual([2, 2, undefined, undefined]);
    }),
    { seed: 1, numRuns: 600 },
  );
});
