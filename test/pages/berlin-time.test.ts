import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { formatAge, fromTimeInput, toTimeInput, zoneIfAmbiguous } from "../../common/web/pages/german-format.js";

test("a time survives the form, in summer, winter and the hour that comes twice", () => {
  const twice = Date.parse("2026-10-25T00:00:00Z") / 60_000;
  const minutes = fc.oneof(fc.integer({ min: 2e7, max: 4e7 }), fc.integer({ min: twice - 90, max: twice + 180 }));
  const survives = (minute) =>
    Date.parse(fromTimeInput(toTimeInput(minute * 60_000), minute * 60_000)) === minute * 60_000;
  fc.assert(fc.property(minutes, survives), { seed: 1 });
  expect(fromTimeInput("2026-07-14T21:05")).toBe("2026-07-14T21:05:00+02:00");
});

test("a time that Berlin does not have is refused", () => {
  for (const text of ["2026-03-29T02:30", "2026-02-30T10:00", "2026-07-14", "morgen", ""])
    expect(fromTimeInput(text)).toBeUndefined();
});

test("an age is told in the unit that a reader needs", () => {
  const ages = [0.5, 5, 119, 120, 3000, -10].map((minutes) => formatAge(-minutes * 60_000, 0));
  expect(ages).toEqual(["gerade eben", "vor 5 Min.", "vor 119 Min.", "vor 2 Std.", "vor 2 Tagen", "in 10 Min."]);
});

test("in the hour that comes twice, a typed time is not put into the future, and a shown one names its zone", () => {
  const typedAt = (now) => fromTimeInput("2026-10-25T02:10", Date.parse(now));
  expect(typedAt("2026-10-25T02:50:00+02:00")).toBe("2026-10-25T02:10:00+02:00");
  expect(typedAt("2026-10-25T02:09:00+01:00")).toBe("2026-10-25T02:10:00+01:00");
  expect(fromTimeInput("2026-10-25T02:10", -Infinity)).toBe("2026-10-25T02:10:00+02:00");
  expect(fromTimeInput("2026-10-25T02:10", Infinity)).toBe("2026-10-25T02:10:00+01:00");
  const times = ["24T23:59", "25T00:00", "25T00:59", "25T01:00", "25T01:59", "25T02:00", "26T00:30"];
  expect(times.map((time) => zoneIfAmbiguous(`2026-10-${time}:00Z`))).toEqual([
    "",
    " MESZ",
    " MESZ",
    " MEZ",
    " MEZ",
    "",
    "",
  ]);
});
