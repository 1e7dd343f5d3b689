import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { fieldOf, fieldsOf, normalise, withAgreeingCounts } from "../../schemas/index.js";
import { bases, cases, problemsOf } from "./sample-messages.js";

const { report, unit, resource, statistics } = bases;

test("a report comes out in one form, and the original stays as it was", () => {
  const data = Object.freeze({
    ReportIdSequence: "07",
    ReportType: "4",
    Exercise: "FALSE",
    EventTyp: "007",
    EventType: "",
    RescourceForces3: "0",
    SpecialOccurance: null,
    SenderMail: "",
    RefReportRootId01: null,
    EventTimestamp: "2026-07-14t19:05:00z",
    EventCoordinate: "6.97, 51.25, 4326",
  });
  expect(normalise(report.type, data)).toStrictEqual({
    ReportIdSequence: 7,
    ReportType: 4,
    Exercise: false,
    EventType: "007",
    ResourceForces3: 0,
    EventTimestamp: "2026-07-14T19:05:00Z",
    EventCoordinate: "6.97,51.25,4326",
  });
});

test("an update keeps null, which clears, and drops empty text, which does not", () => {
  const data = { UnitVIDaLStatus: 3, UnitTimespan: null, UnitCoordinate: "", ResourceID01: "089", ResourceID02: null };
  expect(normalise(unit.type, data, { keepNull: true })).toStrictEqual({
    UnitVIDaLStatus: "3",
    UnitTimespan: null,
    ResourceID01: 89,
    ResourceID02: null,
  });
});

test("a value under one spelling outweighs null under the other", () => {
  for (const data of [
    { EventTyp: "Brand", EventType: null },
    { EventType: null, EventTyp: "Brand" },
  ]) {
    expect(normalise(report.type, data, { keepNull: true })).toEqual({ EventType: "Brand" });
  }
});

test("lists are normalised inside, and a query's values are left alone", () => {
  expect(normalise(statistics.type, { Items: [{ MissionID: "12", MissionsActive: "" }] })).toStrictEqual({
    Items: [{ MissionID: 12 }],
  });
  expect(normalise("vidal_resources/resourceFilter", { CatalogueId: ["089"], Areas: null })).toStrictEqual({
    CatalogueId: [89],
  });
  const query = { SelectionCriteria: ["", "007", true].map((Value) => ({ Key: "Comment", Operator: "=", Value })) };
  expect(normalise("vidal_query/dataQuery", query)).toStrictEqual(query);
});

test("in UCRI2's apps a time without an offset is UTC, and empty text stays", () => {
  expect(
    normalise("incident_transfer/completion", { completedAt: "2026-07-14T19:05:00", additionalInformation: "" }),
  ).toStrictEqual({
    completedAt: "2026-07-14T19:05:00Z",
    additionalInformation: "",
  });
});

test.each(cases.filter((entry) => entry.accepted))("stays valid and stable: $base, $name", ({ base, set }) => {
  const { type, data } = bases[base];
  const once = normalise(type, { ...data, ...set });
  expect(problemsOf(type, once)).toEqual([]);
  expect(normalise(type, once)).toStrictEqual(once);
});

test("every form of a length gives the same number", () => {
  fc.assert(
    fc.property(fc.nat(99_999_999), (centimetres) => {
      const metres = centimetres / 100;
      for (const VehicleLength of [metres, metres.toFixed(2), metres.toFixed(2).replace(".", ",")]) {
        const data = { ...resource.data, VehicleLength };
        expect(problemsOf(resource.type, data)).toEqual([]);
        expect(normalise(resource.type, data).VehicleLength).toBe(metres);
      }
    }),
    { seed: 3 },
  );
});

test("a unit merged from any updates can be sent again", () => {
  const merged = fc.record(
    { NumberResourceTypes: fc.nat(3), ResourceID01: fc.nat(999), ResourceID02: fc.nat(999), ResourceID03: fc.nat(999) },
    { requiredKeys: [] },
  );
  fc.assert(
    fc.property(merged, (fields) => {
      const record = { ...unit.data, ...fields };
      const repaired = withAgreeingCounts(unit.type, record);
      expect(problemsOf(unit.type, repaired)).toEqual([]);
      if (problemsOf(unit.type, record).length === 0) expect(repaired).toEqual(record);
    }),
    { seed: 4, numRuns: 300 },
  );
  const shortened = { NumberResourceTypes: 1, ResourceID01: 89, ResourceID02: 90 };
  expect(withAgreeingCounts(unit.type, shortened)).toEqual({ NumberResourceTypes: 1, ResourceID01: 89 });
});

test("tables learn each field's title, kind and values", () => {
  expect(fieldOf(resource.type, "CurrentStatusRef")).toMatchObject({ kind: "integer", values: [1, 2, 3, 4, 6, 7, 8] });
  expect(fieldOf(resource.type, "PackingUnit").values).toEqual(["cbm", "kg", "l", "Stück"]);
  expect(fieldOf(unit.type, "ResourceID02")).toMatchObject({ title: "Katalog-ID der Ressource 2", kind: "integer" });
  expect(fieldOf(unit.type, "constructor")).toBeUndefined();
  expect(fieldOf(statistics.type, "Items").fields[0]).toMatchObject({ name: "MissionID", required: true });
  const names = fieldsOf(report.type).map((field) => field.name);
  expect(names).toContain("EventType");
  expect(names).not.toContain("EventTyp");
});
