import { expect, test } from "@jest/globals";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { strFromU8, unzipSync } from "fflate";
import { FieldNames } from "../../ldb/tables/dataset-columns.js";
import { exportRecords } from "../../ldb/tables/export.js";
import { ID, recordsOf } from "./tables.js";

const exported = (format, records, header = "ap2", dataset = "resources") =>
  exportRecords(format, { title: dataset, records, header, fields: new FieldNames(dataset).usedIn(records) });

const PIECES = [
  ..."=+-@'\t\r\n \";,|#0\0\x1a\u00a0\u200b\ufeff\ufffd\u0308ü<&🚒",
  "\r\n",
  "_x0041_",
  "_x005F_",
  "#NV",
  "1,2E+11",
  '="01"',
  "1.234",
  "ja",
  "WAHR",
  "14.07.2026",
  "SUMME(A1)",
  "a",
];
const text = fc.oneof(
  fc.string({ unit: fc.constantFrom(...PIECES), minLength: 1, maxLength: 4 }),
  fc.constantFrom("constructor", "__proto__"),
  fc.string({ unit: "binary", minLength: 1 }),
);
const time = fc
  .oneof(
    fc.integer({ min: 0, max: 4e9 }).map((seconds) => seconds * 1000),
    fc.integer({ min: -3e13, max: 2e14 }).filter((ms) => ms > Date.UTC(1000, 0)),
    fc.integer({ min: -8, max: 8 }).map((quarters) => Date.parse("2026-10-25T01:00Z") + quarters * 900_000),
  )
  .map((ms) => new Date(ms).toISOString());
const fields = fc.record(
  {
    Comment: text,
    VehicleName: text,
    LocationAgs: fc.stringMatching(/^0[1-9][0-9]{6}$/),
    NumberTotal: fc.nat(999_999_999),
    VehicleRadioSubscriberNumber: fc.integer({ min: 0, max: 10 ** 15 - 1 }),
    VehicleLength: fc.oneof(
      fc.nat(999_999).map((n) => n / 1000),
      fc.double({ min: 0, max: 999_999_999, noNaN: true }),
    ),
    OperationalReadiness: fc.boolean(),
    PackingUnit: fc.constantFrom("cbm", "kg", "l", "Stück"),
    ReadinessTimestamp: time,
  },
  { requiredKeys: [] },
);
const resources = fc
  .array(fields, { minLength: 1, maxLength: 20, size: "max" })
  .map((list) => list.map((own, index) => ({ ResourceId: `05158000.${String(index * 10).padStart(6, "0")}`, ...own })));
const withInstants = (records) =>
  records.map((record) => ({ ...record, ReadinessTimestamp: Date.parse(record.ReadinessTimestamp) }));

test.each(["csv", "xlsx", "json"])("any resources written as %s import again unchanged", (format) =>
  fc.assert(
    fc.asyncProperty(resources, fc.constantFrom("ap2", "ig-nrw", "german"), async (records, header) => {
      expect(withInstants(await recordsOf(await exported(format, records, header)))).toEqual(withInstants(records));
    }),
    { seed: 4, numRuns: 60 },
  ),
);

test.each(["csv", "xlsx", "json"])("a unit with numbered keys imports again from %s", async (format) => {
  const unit = {
    UnitId: "E05158000.0010",
    UnitType: "05.02.002",
    UnitVIDaLStatus: "2",
    UnitTimespan: "1:30",
    UnitCoordinate: "-6.97,51.25,4326",
    NumberResourceTypes: 2,
    ResourceID01: 89,
    ResourceAssigned01: `${ID}.01`,
    ResourceID02: 90,
  };
  const stored = { ...unit, ChangedAt: "2026-07-14T19:05:00.123Z", Owner: "1.2.3" };
  expect(await recordsOf(await exported(format, [stored], "german", "units"))).toEqual([unit]);
});

test("no cell of a CSV file starts like a formula", () =>
  fc.assert(
    fc.asyncProperty(resources, async (records) => {
      const cells = parse(await exported("csv", records), { delimiter: ";", bom: true }).flat();
      expect(cells.filter((cell) => /^[=+\-@\s]/.test(cell))).toEqual([]);
    }),
    { seed: 4, numRuns: 60 },
  ));

const SAMPLE = {
  ResourceId: ID,
  OperationalReadiness: true,
  ReadinessTimestamp: "2026-07-14T19:05:00Z",
  Comment: "=1+1",
  VehicleName: "3 Mulden",
  VehicleLength: 7.35,
};

test("a CSV file is what German Excel expects", async () => {
  expect(await exported("csv", [SAMPLE])).toBe(
    `\ufeff${Object.keys(SAMPLE).join(";")}\r\n'${ID};ja;14.07.2026 21:05:00;'=1+1;3 Mulden;7,35\r\n`,
  );
});

test("a workbook holds ids and formulas as text, and times and numbers as such", async () => {
  const parts = unzipSync(await exported("xlsx", [SAMPLE]));
  const sheet = strFromU8(parts["xl/worksheets/sheet1.xml"]);
  expect(strFromU8(parts["xl/sharedStrings.xml"])).toMatch(/<t>05158000\.000001<\/t>.*<t>=1\+1<\/t>/);
  expect(sheet).toMatch(/<v>46217\.8784722\d*<\/v>.*<v>7\.35<\/v>/);
  expect(sheet).not.toContain("<f");
});

test("a printed table keeps each record on one line, and cannot steer the terminal", async () => {
  expect(await exported("table", [{ ResourceId: ID, Comment: "a\nb\x1b[2J" }])).toBe(
    `ResourceId       Comment\n${ID}  a b\\u001b[2J\n`,
  );
});
