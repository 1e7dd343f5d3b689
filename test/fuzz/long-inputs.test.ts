/**
 * Guards against work that grows with the square of an input's length. Nothing here is timed: on these inputs such work
 * would take minutes or exhaust the memory.
 */
import { expect, test } from "@jest/globals";
import { escapeForCsv } from "../../common/base/spreadsheet/cell-escaping.js";
import { toNfc } from "../../common/base/text/nfc.js";
import { importTextInGerman, importErrorRowOf } from "../../ldb/console/import-errors.js";
import { readReportForm } from "../../lagebild/rules/report-form.js";
import { incidentInUcri2 } from "../../ucri1/conversion/incident-to-ucri2.js";
import { readIncident } from "../../ucri1/dto/read.js";
import { ID, plan } from "../files/tables.js";

const many = (count, value) => Array.from({ length: count }, () => value);
const converted = (more) => incidentInUcri2(readIncident({ sharedIncidentId: "1", ...more }), () => true, "").data;

test("an endless run of combining marks is left as it is, and ordinary text is composed", () => {
  const marks = `a${"\u0301\u0316".repeat(300_000)}`;
  expect([toNfc(marks), escapeForCsv(marks)].map((text) => text === marks)).toEqual([true, true]);
  expect(toNfc("Ko\u0308ln ".repeat(40))).toBe("Köln ".repeat(40));
});

test("a cell longer than Excel's own limit is a fault of its row", async () => {
  const { faults } = await plan(`VIDALRESID;VERPACKUNGSEINHEIT\n${ID};${"ł".repeat(32_768)}`);
  expect(faults.map((fault) => importTextInGerman(importErrorRowOf(fault).complaint))).toEqual([
    "Erlaubt ist ein Text mit höchstens 32767 Zeichen.",
  ]);
});

test("a long name stands in full once in an incident's text, however many entries it has", () => {
  const name = "n".repeat(100_000);
  for (const more of [{ [name]: [null, ...many(2000, 1)] }, { sections: [{ id: name, patients: many(2000, {}) }] }]) {
    expect(JSON.stringify(converted(more)).split(name).length - 1).toBe(1);
  }
});

test("a form with more references than a report takes is refused without reading them all", () => {
  const { content, errors } = readReportForm({ RefReportRootId: "05158000.2607142105 ".repeat(50_000) }, 0);
  expect([content.NumberRefReportRootId, errors.RefReportRootId]).toEqual([
    1001,
    expect.stringContaining("Bezugslagen"),
  ]);
});
