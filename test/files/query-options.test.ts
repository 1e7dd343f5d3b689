import { expect, test } from "@jest/globals";
import { planQuery } from "../../cli/query/query-plan.js";

const criteria = (dataset, choices) =>
  planQuery(dataset, choices).alternatives.map((all) => all.map((one) => Object.values(one).join(" ")).join(", "));

test("an area covers everything beneath its last level, and areas and types are alternatives", () => {
  expect(criteria("units", { area: ["5100000", "05170"], type: ["05.02.002"] })).toEqual([
    "UnitOperator >= 05100000, UnitOperator <= 05199999, UnitType = 05.02.002",
    "UnitOperator >= 05170000, UnitOperator <= 05170999, UnitType = 05.02.002",
  ]);
  expect(criteria("resources", { type: ["089,90"] })).toEqual(["CatalogueId = 89", "CatalogueId = 90"]);
  expect(criteria("statistics", { type: ["Brand, groß"] })).toEqual(["MissionType = Brand, groß"]);
});

test("a criterion is read as a cell of its field would be", () => {
  const where = ["einsatzbereit = ja", "Länge (m)<=7,5", "ChangedAt>14.07.2026 21:05", "Bemerkung contains a=b"];
  expect(planQuery("resources", { where }).alternatives).toEqual([
    [
      { Key: "OperationalReadiness", Operator: "=", Value: true },
      { Key: "VehicleLength", Operator: "<=", Value: 7.5 },
      { Key: "ChangedAt", Operator: ">", Value: "2026-07-14T21:05:00+02:00" },
      { Key: "Comment", Operator: "contains", Value: "a=b" },
    ],
  ]);
});

test.each([
  [{ area: ["Mettmann"] }, /no AGS/],
  [{ area: ["51580"] }, /no AGS/],
  [{ where: ["ANZAHL!=5"] }, /no criterion/],
  [{ where: ["ANZAHL<>5"] }, /no criterion/],
  [{ where: ["ANZAHL>1.000"] }, /ambiguous/],
  [{ fields: ["Coment"] }, /nearest is Comment/],
])("%j is refused", (choices, message) => expect(() => planQuery("resources", choices)).toThrow(message));
