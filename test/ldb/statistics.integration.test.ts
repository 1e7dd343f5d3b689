import { expect, test } from "@jest/globals";
import { DATA_QUERY, KOELN, METTMANN, minutesAgo, STATISTICS, useInProcessLdb } from "./in-process-ldb.js";

const scene = useInProcessLdb();
const sender = { SenderAuthority: "Kreis Mettmann", SenderOfficer: "Lagedienst" };
const fire = { MissionID: 2, MissionDescription: "Brand", MissionType: "B2" };
const flood = { MissionID: 10, MissionDescription: "Hilfeleistung", MissionType: "Wasser" };
const report = (Items, fields, envelope) =>
  scene.ldb.write(STATISTICS, { ...sender, Area: "05158000", Items, ...fields }, envelope);
const rows = (filter = { Areas: ["05000000"] }) => scene.ldb.list(`${STATISTICS}Filter`, filter);

test("rows are replaced whole and one by one, and never by an older report", async () => {
  expect(await report([{ ...fire, MissionsActive: 3, PersonsInvolved: 1 }], { AlterationDate: minutesAgo(9) })).toBe(
    "done",
  );
  await report([{ ...flood, MissionsActive: 40 }]);
  await report([{ ...fire, MissionID: "02", MissionsActive: "4" }], { AlterationDate: minutesAgo(5) });
  await report([{ ...fire, MissionsActive: 9 }], { AlterationDate: minutesAgo(7) });
  const kept = { ...sender, Area: "05158000", Owner: METTMANN, Stale: false, ChangedAt: expect.any(String) };
  expect(await rows()).toEqual([
    { ...kept, ...fire, MissionsActive: 4, AlterationDate: minutesAgo(5) },
    { ...kept, ...flood, MissionsActive: 40, AlterationDate: expect.any(String) },
  ]);
});

test("no Leitstelle overwrites or blocks the rows of another", async () => {
  await report([{ ...fire, MissionsActive: 1 }], {}, { source: KOELN });
  await report([{ ...fire, MissionsActive: 2 }]);
  expect(await rows()).toMatchObject([
    { Owner: METTMANN, MissionsActive: 2 },
    { Owner: KOELN, MissionsActive: 1 },
  ]);
});

test.each([
  [{ Areas: ["05000000"] }, ["05158000 2", "05158000 10", "05315000 2", "05315000 10"]],
  [{}, []],
  [{ Areas: [], MissionType: [], MissionDescription: null }, []],
  [{ MissionDescription: ["Brand"] }, ["05158000 2", "05315000 2"]],
  [{ MissionType: ["Wasser", "B2"], Areas: ["05300000"] }, ["05315000 2", "05315000 10"]],
  [{ MissionType: ["Wasser"], MissionDescription: ["Brand"] }, ["05158000 10", "05315000 10"]],
])("the filter %j gives %j", async (filter, expected) => {
  await report([flood, fire], { Area: "05315000" }, { source: KOELN });
  await report([flood, fire]);
  expect((await rows(filter)).map((row) => `${row.Area} ${row.MissionID}`)).toEqual(expected);
});

test("a row is stale after two periods, until it is reported again, even unchanged", async () => {
  await report([fire], { AlterationDate: minutesAgo(29) });
  const [fresh] = await rows();
  expect(fresh.Stale).toBe(false);
  scene.ldb.now++;
  const SelectionCriteria = [{ Key: "Stale", Operator: "=", Value: true }];
  const query = { SelectionDataset: "statistics", SelectionKeys: ["Area", "Stale"], SelectionCriteria };
  expect(await scene.ldb.list(DATA_QUERY, query)).toEqual([{ Area: "05158000", Stale: true }]);
  await report([fire]);
  expect(await rows()).toMatchObject([{ Stale: false, ChangedAt: fresh.ChangedAt }]);
});
