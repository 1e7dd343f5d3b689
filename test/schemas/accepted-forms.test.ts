import { describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import { bases, cases, problemsOf, problemsWith } from "./sample-messages.js";

test.each(cases)("$base: $name", ({ base, set, drop = [], accepted, names = [] }) => {
  const data = { ...bases[base].data, ...set };
  for (const field of drop) delete data[field];
  const before = structuredClone(data);
  const problems = problemsOf(bases[base].type, data);
  expect(problems.length === 0).toBe(accepted);
  for (const name of names) expect(problems.join(" ")).toContain(name);
  expect(data).toEqual(before);
});

// prettier-ignore
const forms = [
  ["report", "SenderOfficer", ["x", "ä".repeat(200), "🚒".repeat(200), "a\r\n<b>"], ["", null, 7, "x".repeat(201), ["x"]]],
  ["report", "ReportType", [1, 4, "2"], [0, 5, 12, "23", "1x", 1.5, true, "", null]],
  ["report", "ReportType2", [4, "4", "", null], [0, "14"]],
  ["report", "ReportIdSequence", [0, "0", "07", 9999, "9999"], [10000, "10000", -1, "", null]],
  ["report", "ReportId", ["05000000.2612312359"], ["5158000.2607142105", "05158000.260714210", "05158000-2607142105", "05158000.2607142105\n"]],
  ["report", "EventDetailsPersonsMissing", [0, 99999, "012", "", null], [-1, "-1", 1.5, "1,5", "1e3", " 3", "ca. 3", 100000, "100000", true, "٣", Infinity]],
  ["report", "Exercise", [true, false, "true", "FALSE", "tRuE", "", null], ["ja", "truex", "xfalse", 1, 0, "1"]],
  ["report", "EventTimestamp",
    ["2028-02-29T00:00:00Z", "2000-02-29T23:59:59-11:30", "2026-07-14T19:05:00.1234567Z", "2026-07-14t19:05:00z"],
    ["2026-02-29T00:00:00Z", "2100-02-29T00:00:00Z", "2026-04-31T00:00:00Z", "2026-07-14T23:03:23+09", "2026-07-14T23:03:23+0900",
      "2026-07-14T23:60:00+00:01", "2026-07-14T24:00:00Z", "2026-07-14T20:30Z", "2026-07-14 20:30:00Z", "2026-07-14", "14.07.2026 21:05", 1784055900]],
  ["report", "SenderMail", ["lage@brd.example.de", "a.b+c@münster.example", ""], ["lage", "lage@kreis", "a b@c.de", "a@b..de", "a@b.de, c@d.de"]],
  ["report", "SenderTelephone", ["02104 99-0", "+49 (0) 2104 / 99 - 0", "(02104) 990", "(+49) 2104.990", "+492104990", "112"], ["Zentrale", "+", "1", "0+2104", 2104990]],
  ["report", "EventCoordinate",
    ["350120,5685210,25832", "32350120,5685210,4647", "350120.5, 5685210.25, 25833", "6.9758,51.2506,4326", "-180,-90,4326", "7,51,4326"],
    ["350120,5685210", "350120,5685210,31466", "350120,5685210,4326", "6.9,91,4326", "180.1,51,4326", "6,9,51,2,4326"]],
  ["unit", "UnitVIDaLStatus", ["2", "2A", "3", "3A", "4", "6", "8", 4, null], ["1", "5", "7", "22", "4A", "2AX", 5]],
  ["unit", "UnitTimespan", ["1:30", "01:05", "48:0"], ["90", "1:60", "100:00"]],
  ["unit", "UnitType", ["5.2.2"], ["05.02", "05.02.0002", "05-02-002"]],
  ["unit", "SubUnitLKEID01", ["E05158000.0002", "E05158000.0002.01", "LKEID_0001.01"], ["E05158000", "E05158000.0002.1"]],
  ["unit", "ResourceAssigned100", ["05158000.000001", "05158000.000001.02", "VIDALRESID.01"], ["05158000.1"]],
  ["unit", "ResourceID01", [89, "089"], [1000, "x"]],
  ["resource", "VehicleLength", ["7,35", "7.35", 7.35, 7, "7", "0,5"], ["7,", ",5", "1.234,5", "7,35 m", -1, "-1"]],
  ["resource", "VehicleLicenceNumber", ["ME-FW 112", "ME FW 112E", "NRW 8-1234", "THW 81234", "THW-81234", "MÜ-A 1", "K 8012", "me-fw112"], ["112", "Florian Mettmann", "ME-FW"]],
  ["resource", "VehicleRadioOPTA", ["NW FW ME 01 HLF20 01", "N".repeat(26)], ["N".repeat(27)]],
  ["resource", "VehicleRadioSubscriberNumber", [0, "262100112345678", 262100112345678], ["2621001123456789", "12a"]],
  ["resource", "VehicleNationalDescriptionRef", [0, "18"], [19, "180"]],
  ["resource", "VehicleDisasterControlRef", [0, "49"], [50]],
  ["resource", "VehicleOwnerRef", [1, "7"], [0, 8, 17]],
  ["resource", "PackingUnit", ["cbm", "kg", "l", "Stück"], ["Palette", "kgs"]],
  ["statistics", "Items", [[], [{ MissionID: "0", MissionType: "x".repeat(100) }]], [[{ MissionID: 100 }], [{ MissionID: 1, MissionType: "x".repeat(101) }], [null], {}]],
];

test.each(forms)("%s: the forms of %s", (base, field, accepted, refused) => {
  expect(accepted.flatMap((value) => problemsWith(base, { [field]: value }))).toEqual([]);
  for (const value of refused) {
    expect([value, problemsWith(base, { [field]: value })]).toEqual([value, [expect.stringMatching(`^${field}`)]]);
  }
});

test("a day is accepted exactly when the calendar has it", () => {
  const days = fc.tuple(fc.integer({ min: 1000, max: 9999 }), fc.integer({ min: 0, max: 13 }), fc.nat(32));
  const leapDays = fc.integer({ min: 250, max: 2499 }).map((quarter) => [quarter * 4, 2, 29]);
  fc.assert(
    fc.property(fc.oneof(days, leapDays), ([year, month, day]) => {
      const date = [year, month, day].map((part) => String(part).padStart(2, "0")).join("-");
      const exists = new Date(Date.UTC(year, month - 1, day)).toISOString().startsWith(date);
      expect(problemsWith("report", { EventTimestamp: `${date}T12:00:00Z` }).length === 0).toBe(exists);
    }),
    { seed: 1, numRuns: 2000 },
  );
});

describe("rules across fields", () => {
  const lage = "05111000.2607142050";
  const keys = (count) =>
    Object.fromEntries(
      Array.from({ length: count }, (_, i) => [`RefReportRootId${String(i + 1).padStart(2, "0")}`, lage]),
    );

  test.each([
    ["report", { NumberRefReportRootId: 0 }],
    ["report", { NumberRefReportRootId: "120", ...keys(120) }],
    ["report", { NumberRefReportRootId: 1, ...keys(1), RefReportRootId02: "" }],
    ["report", { NumberRefReportRootId: null, ...keys(2) }],
    ["report", { RescourceForces3: "4", ResourceForces3: 4 }],
    ["report", { EventTyp: "", EventType: "Brand" }],
    ["unit", { NumberResourceTypes: 2, ResourceID01: 89, ResourceID02: 90, ResourceAssigned02: "05158000.000001" }],
  ])("accepted, %#", (base, changes) => {
    expect(problemsWith(base, changes)).toEqual([]);
  });

  test.each([
    ["report", { NumberRefReportRootId: 1 }, /RefReportRootId01 is missing/],
    ["report", { NumberRefReportRootId: 0, ...keys(1) }, /RefReportRootId01 is beyond/],
    ["report", { NumberRefReportRootId: 2, ...keys(1), RefReportRootId03: lage }, /02 is missing and .*03 is beyond/],
    ["report", { RefReportRootId1: lage }, /RefReportRootId1 .*RefReportRootId01/],
    ["report", { RefReportRootId00: lage }, /RefReportRootId00 is not a known/],
    ["report", { SpecialOccurance: "a", SpecialOccurrence: "b" }, /SpecialOccurance and SpecialOccurrence/],
    ["report", { RescourceForces3: 0, ResourceForces3: 4 }, /RescourceForces3 and ResourceForces3/],
    ["unit", { NumberSubUnitLKEArtID: 0, SubUnitLKEID01: "E05158000.0002" }, /SubUnitLKEID01 is beyond/],
    ["statistics", { Items: [{ MissionID: 1 }, { MissionID: "01" }] }, /^Items\[1\]\.MissionID repeats/],
  ])("refused, %#", (base, changes, sentence) => {
    expect(problemsWith(base, changes)).toEqual([expect.stringMatching(sentence)]);
  });
});
