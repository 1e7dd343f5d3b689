import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { fieldOf } from "../../schemas/index.js";
import { describeWithShared, shared } from "../support/shared-folder.js";

/** The rows of one of AP2's tables, from the extracted text, in which a row may run over several lines. */
function rowsOf(table) {
  const text = readFileSync(new URL("specs/vidal-ap2.txt", shared), "utf8");
  const end = text.lastIndexOf(`Tabelle ${table}: Datenübersicht`);
  const section = text.slice(text.lastIndexOf(`\n4.${table}. `, end), end);
  return section
    .split(/\n(?=\w+ +(?:String|Integer|Boolean|DateTime|Number|bigint)\b)/)
    .slice(1)
    .map((row) => ({
      name: row.split(" ")[0].replace(/(ii|jj)$/, "01"),
      type: row.split(/\s+/)[1],
      maxLength: Number(/\^\\w\{1,(\d+)\}\$/.exec(row)?.[1]),
      digits: Number(/\^\\d\{1,(\d+)\}\$/.exec(row)?.[1]),
      required: /\sJa(\s|$)/.test(row),
      block: /\s(M\d)\d+\s/.exec(`${row}\n`)?.[1],
    }));
}

const KINDS = { Integer: "integer", bigint: "integer", Number: "decimal", Boolean: "boolean", DateTime: "time" };
const WIDENED = ["ReportIdSequence", "MissionDescription", "MissionType"];
const NOT_IN_AN_UPDATE = ["AlterationDate", "UnitOperator"];

describeWithShared("every row of AP2's tables is a field", () => {
  test.each([
    [1, "vidal_reports/situationReport", 79],
    [2, "vidal_resources/resource", 47],
    [3, "vidal_units/unitLke", 12],
    [4, "vidal_statistics/missionStatistics", 25],
    [5, "vidal_query/dataQuery", 3],
    [6, "vidal_adhoc/adhoc", 1],
  ])("table %i is %s", (table, type, rowCount) => {
    const rows = rowsOf(table);
    for (const { name, type: ap2Type, maxLength, digits, required, block } of rows) {
      const field = fieldOf(type, name) ?? fieldOf(type, "Items")?.fields.find((inner) => inner.name === name);
      const bounded = !WIDENED.includes(name) && type !== "vidal_query/dataQuery";
      expect(field).toMatchObject({
        name,
        required: required && !NOT_IN_AN_UPDATE.includes(name),
        ...(block && { block }),
        ...(KINDS[ap2Type] && { kind: KINDS[ap2Type] }),
        ...(bounded && maxLength && { maxLength }),
        ...(bounded && digits && { expected: `a whole number from 0 to ${"9".repeat(digits)}` }),
      });
    }
    expect(rows).toHaveLength(rowCount);
  });
});
