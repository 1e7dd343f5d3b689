import { expect, test } from "@jest/globals";
import { ELSEWHERE, figuresByKreis } from "../../lagebild/rules/area-figures.js";
import { kreisOf } from "../../lagebild/rules/kreise.js";
import { RESOURCES, UNITS } from "../../lagebild/rules/ldb-datasets.js";
import { kmBetween, positionOf, searchRecords } from "../../lagebild/rules/ldb-search.js";
import { keywordOf, sumsBy } from "../../lagebild/rules/statistics.js";

const ALL = { kind: "", area: "", status: "", words: "", near: kreisOf("05158000").centre };
const unit = (UnitId, UnitOperator, more = {}) => ({
  UnitId,
  UnitOperator,
  UnitType: "05.09.001",
  UnitVIDaLStatus: "2",
  ...more,
});

test("one place is the same in every coordinate system that a report may use", () => {
  // By definition, easting 500 km of a UTM zone lies on its central meridian.
  expect(positionOf("500000,5700000,25832")[0]).toBeCloseTo(9, 6);
  expect(positionOf("500000,5700000,25833")[0]).toBeCloseTo(15, 6);
  expect(kmBetween(positionOf("32350120,5685210,4647"), positionOf("350120,5685210,25832"))).toBeCloseTo(0, 3);
  expect(kmBetween([7, 51], positionOf("7,52,4326"))).toBeCloseTo(111.2, 1);
});

test("the nearest come first, by their own position where they have one, and those without a place last", () => {
  const units = [
    unit("nowhere", "09162000"),
    unit("höxter", "05762000"),
    unit("köln", "05315000", { UnitVIDaLStatus: "4" }),
    unit("moved", "05770000", { UnitCoordinate: "7.0,51.25,4326", UnitType: "5.9.2" }),
  ];
  const found = (criteria) =>
    searchRecords(UNITS, units, new Map([["5.9.2", "Pumpenzug"]]), { ...ALL, ...criteria }).map(({ id }) => id);
  expect(found({})).toEqual(["moved", "köln", "höxter", "nowhere"]);
  expect(found({ area: "05700000", status: "frei", kind: "5.9.1" })).toEqual(["höxter"]);
  expect(found({ words: "PUMPEN minden" })).toEqual(["moved"]);
  expect(found({ status: "4" })).toEqual(["köln"]);
});

test("a resource is available only if it is ready and some are left", () => {
  const resources = [{}, { NumberAvailable: 0 }, { OperationalReadiness: false }].map((more, n) => ({
    ResourceId: `05315000.00000${n}`,
    CurrentStatusRef: 2,
    ...more,
  }));
  expect(searchRecords(RESOURCES, resources, new Map(), { ...ALL, status: "frei" })).toMatchObject([
    { id: "05315000.000000", ags: "05315000" },
  ]);
});

test("figures keep Übungen apart, do not show a missing report as 0, and take their age from the rows that count", () => {
  const now = Date.parse("2026-07-14T12:00:00Z");
  const row = (Area, MissionsActive, AlterationDate, MissionType = "Wasser") => ({
    Area,
    MissionsActive,
    AlterationDate,
    MissionType,
  });
  const [fresh, old] = ["2026-07-14T13:50:00+02:00", "2026-07-14T11:00:00Z"];
  const statistics = [
    row("05158004", 4, fresh),
    row("05158000", 0, old, "Brand"),
    row("05315000", 3, old),
    row("05315000", 1, fresh, "Brand"),
  ];
  const lagen = [
    { ags: "05158000", exercise: true },
    { ags: "05158004", exercise: false },
    { ags: "05000000", exercise: false },
  ];
  const of = figuresByKreis({ lagen, statistics, units: [unit("a", "05315000", { UnitVIDaLStatus: "6" })] }, now);
  expect(of("05158000")).toEqual({ lagen: 1, exercises: 1, missions: 4, missionsOld: false });
  expect(of("05315000")).toMatchObject({ missions: 4, missionsOld: true, available: 0, units: 1 });
  expect(of(ELSEWHERE)).toMatchObject({ lagen: 1, missions: undefined });
  expect(sumsBy(statistics, [keywordOf], now).map(({ names, figures }) => [...names, figures[0]])).toEqual([
    ["Wasser", 7],
    ["Brand", 1],
  ]);
});
