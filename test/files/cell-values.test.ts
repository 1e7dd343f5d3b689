import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { DateTime } from "luxon";
import { readTime } from "../../ldb/tables/cell-time.js";
import { readCell } from "../../ldb/tables/cell-value.js";
import { FieldNames } from "../../ldb/tables/dataset-columns.js";

const names = [new FieldNames("resources"), new FieldNames("units")];
const read = (name, cell, reading = {}) => readCell(cell, names[0].find(name) ?? names[1].find(name), reading);
const SUMMER = "2026-07-14T21:05:00+02:00";

test.each([
  ["VehicleLength", "1.234,5", 1234.5],
  ["VehicleLength", "1,234.5", 1234.5],
  ["VehicleLength", "0,125", 0.125],
  ["VehicleLength", "1.2345E+03", 1234.5],
  ["ANZAHL", "1.234.567", 1234567],
  ["ANZAHL", "12\u202f000", 12000],
  ["ANZAHL", "12,00", 12],
  ["ANZAHL", "１２", 12],
  ["EINSATZBEREIT", "WAHR", true],
  ["EINSATZBEREIT", 0, false],
  ["LocationAgs", 5158000, "05158000"],
  ["ResourceId", 5158000.000012, "05158000.000012"],
  ["UnitVIDaLStatus", 2, "2"],
  ["UnitTimespan", new Date("1899-12-31T01:29:59.999Z"), "25:30"],
  ["Comment", 12, "12"],
  ["Comment", "'t Hooft", "'t Hooft"],
  ["ReadinessTimestamp", "14.7.26 21.05 Uhr", SUMMER],
  ["ReadinessTimestamp", "Dienstag, 14. Juli 2026, 21:05", SUMMER],
  ["ReadinessTimestamp", "7/14/2026 9:05 PM", SUMMER],
  ["ReadinessTimestamp", "2026-07-14 21:05:00", SUMMER],
  ["ReadinessTimestamp", "2026-07-14 21:05+0200", SUMMER],
  ["ReadinessTimestamp", new Date("2026-07-14T21:04:59.999Z"), SUMMER],
  ["ReadinessTimestamp", "1. März 1998", "1998-03-01T00:00:00+01:00"],
  ["ReadinessTimestamp", "25.10.2026 02:30 MEZ", "2026-10-25T02:30:00+01:00"],
])("%s reads %p as %p", (name, cell, value) => expect(read(name, cell)).toBe(value));

test.each([
  ["ANZAHL", "1.234", /ambiguous.*--decimal/],
  ["VehicleLength", "1,234", /ambiguous.*--decimal/],
  ["ANZAHL", "5²", /no number/],
  ["ANZAHL", new Date("2026-02-01"), /is a date/],
  ["VehicleRadioSubscriberNumber", "2,62E+14", /Excel/],
  ["Comment", "#NV", /Excel/],
  ["VehicleChassisNumber", 12345678901234500, /lost digits/],
  ["ResourceId", 5158000.00001, /turned into a number/],
  ["ResourceId", "5.158.000.000.001", /turned into a number/],
  ["UnitType", new Date("2002-02-05"), /is a date/],
  ["UnitType", "05.02.2002", /is a date/],
  ["ReadinessTimestamp", "01/02/2026", /ambiguous.*--date-order/],
  ["ReadinessTimestamp", "25.10.2026 02:30", /twice/],
  ["ReadinessTimestamp", new Date("2026-10-25T02:30Z"), /twice/],
  ["ReadinessTimestamp", "29.03.2026 02:30", /did not exist/],
  ["ReadinessTimestamp", "30.02.2026", /no real date/],
  ["ReadinessTimestamp", "14.07.202", /no date/],
  ["ReadinessTimestamp", 46217.5, /no date/],
])("%s does not guess at %p", (name, cell, complaint) => expect(read(name, cell).complaint).toMatch(complaint));

test("an option settles what is ambiguous", () => {
  expect(read("ANZAHL", "1.234", { decimal: "comma" })).toBe(1234);
  expect(read("VehicleLength", "1.250", { decimal: "point" })).toBe(1.25);
  expect(read("ReadinessTimestamp", "01/02/2026", { dateOrder: "dmy" })).toBe("2026-02-01T00:00:00+01:00");
  expect(read("ReadinessTimestamp", "01/02/2026", { dateOrder: "mdy" })).toBe("2026-01-02T00:00:00+01:00");
});

test("what Berlin's clocks showed reads as that moment, or is refused as doubled", () => {
  const changes = fc.constantFrom("2026-03-29", "2026-10-25", "1995-09-24", "2031-03-30").map(Date.parse);
  fc.assert(
    fc.property(changes, fc.integer({ min: -200, max: 200 }), (day, quarters) => {
      const moment = DateTime.fromMillis(day + quarters * 900_000, { zone: "Europe/Berlin" });
      const time = readTime(moment.toFormat("dd.MM.yyyy HH:mm"));
      if (moment.getPossibleOffsets().length > 1) expect(time.complaint).toMatch(/twice/);
      else expect(time).toBe(moment.toISO({ suppressMilliseconds: true }));
    }),
    { seed: 4, numRuns: 500 },
  );
});
