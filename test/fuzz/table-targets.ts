/** Fuzz targets for the tables that people import, and the options that they type into queries. */
import { expect } from "@jest/globals";
import fc from "fast-check";
import { strFromU8, strToU8, unzipSync, zipSync } from "fflate";
import iconv from "iconv-lite";
import { planQuery } from "../../cli/query/query-plan.js";
import { VidalError } from "../../common/base/errors.js";
import { escapeForCsv, escapeForTextCell, unescapeCell } from "../../common/base/spreadsheet/cell-escaping.js";
import { decodeFile } from "../../common/base/text/detect-encoding.js";
import { importErrorRowOf } from "../../ldb/console/import-errors.js";
import { readExponent, readNumber } from "../../ldb/tables/cell-number.js";
import { readTime } from "../../ldb/tables/cell-time.js";
import { CellError } from "../../ldb/tables/table.js";
import { DATE_TIME } from "../../schemas/time-patterns.js";
import { ID, plan, textCell, workbook } from "../files/tables.js";
import { mutatedBytes, mutatedJson, mutatedText } from "./mutations.js";
import type { FuzzTarget } from "./target.js";

const ROWS = [
  ["VIDALRESID", "ANZAHL", "EINSATZBEREIT", "AlterationDate", "BEMERKUNG"],
  [ID, "1.200", "ja", "14.07.2026 21:05", `"Größe 5""; zwei\nZeilen"`],
  ["5158000.000002", "7", "nein", "2026-07-14T21:05:00+02:00", "'=1+1"],
];
const CSV = [";", ",", "\t"].map((separator) => ROWS.map((cells) => `${cells.join(separator)}\r\n`).join(""));

const WORKBOOK = workbook({
  Liste: {
    rows: [
      ["VIDALRESID", "ANZAHL", "AlterationDate", "BEMERKUNG"]
        .map((name, i) => textCell(`${"ABCD"[i]}1`, name))
        .join(""),
      `${textCell("A2", ID)}<c r="B2"><f>1+1</f><v>2</v></c><c r="C2" s="1"><v>46217.5</v></c>${textCell("D2", "Halle")}`,
      `${textCell("A3", "05158000.000002")}<c r="B3" t="b"><v>1</v></c><c r="C3" t="e"><v>#N/A</v></c>`,
    ],
    after: `<mergeCells><mergeCell ref="D2:D3"/></mergeCells>`,
  },
});
const PARTS = unzipSync(WORKBOOK);

async function importing(content) {
  const { rows, faults } = await plan(content);
  for (const { id } of rows) expect(id).toMatch(/^E?\d{8}\./);
  for (const fault of faults) expect(importErrorRowOf(fault).complaint).not.toBe("");
}

function accepted(value) {
  if (value instanceof CellError) throw new VidalError("INVALID_REQUEST", value.complaint);
  return value;
}

export const TABLE_TARGETS: Record<string, FuzzTarget> = {
  "a file's encoding": {
    input: fc.tuple(
      mutatedBytes(
        ["utf-8", "utf-16le", "utf-16be", "utf-32le", "windows-1252", "cp850"].flatMap((encoding) =>
          [true, false].map((addBOM) => iconv.encode("Name;Größe\r\nKöln;„5“ €\r\n", encoding, { addBOM })),
        ),
      ),
      fc.option(mutatedText(["utf-8", "utf-16", "cp850", "constructor", "base64"]), { nil: undefined, freq: 2 }),
    ),
    runs: 150,
    read([bytes, encoding]) {
      const { text } = decodeFile({ name: "It", bytes }, encoding);
      if (encoding !== undefined) return;
      const spells = (each) => bytes.toString("hex").endsWith(iconv.encode(text, each).toString("hex"));
      expect(["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be", "windows-1252"].some(spells)).toBe(true);
    },
  },
  "a number in a cell": {
    input: fc.tuple(
      mutatedText(["1.234,50", "-1,234.5", "1 234", "1,25E+02"]),
      fc.constantFrom(undefined, "comma", "point"),
    ),
    runs: 250,
    regressions: [["9".repeat(400), undefined]],
    read([text, decimal]) {
      const number = readExponent(text) ?? accepted(readNumber(text, decimal));
      expect(Number.isFinite(number)).toBe(true);
      const digits = (each) =>
        each
          .replace(/e.*/i, "")
          .replace(/\D/g, "")
          .replace(/^0+|0+$/g, "");
      if (digits(text).length <= 15 && number !== 0) expect(digits(String(number))).toBe(digits(text));
    },
  },
  "a time in a cell": {
    input: mutatedText(
      [
        "14.07.2026 21:05",
        "Di, 14. Juli 26, 9 Uhr",
        "7/14/2026 9:05:30.5 pm UTC+2",
        "25.10.2026 02:30 MEZ",
        "20260714",
      ],
      ["1900", "9999", "24", "60", "z", "-14:59"],
    ),
    runs: 250,
    read(text) {
      const time = accepted(readTime(text));
      expect(time).toMatch(new RegExp(DATE_TIME));
      expect(readTime(time)).toBe(time);
    },
  },
  "a text in a cell": {
    input: mutatedText(["=1+1", "'05158", `="05158000"`, "#N/A", "1. Mai", " wahr ", "1,2E+15"]),
    runs: 150,
    read: (text) => expect([escapeForCsv(text), escapeForTextCell(text)].map(unescapeCell)).toEqual([text, text]),
  },
  "a CSV table": { input: mutatedBytes(CSV), runs: 15, read: importing },
  "a JSON table": {
    input: mutatedJson([[{ ResourceId: ID, NumberAvailable: 3, OperationalReadiness: true, Comment: "Halle 2" }]]),
    runs: 10,
    read: importing,
  },
  "an XLSX table": {
    input: fc.oneof(
      mutatedBytes([WORKBOOK]),
      ...Object.entries(PARTS).map(([path, xml]) => ({
        weight: path.includes("worksheets") ? 5 : 1,
        arbitrary: mutatedText([strFromU8(xml)], ["XFD", "1048576", "&amp;", "&#0;", "<c>", "</row>"]).map((text) =>
          zipSync({ ...PARTS, [path]: strToU8(text) }),
        ),
      })),
    ),
    runs: 12,
    read: importing,
  },
  "a query's options": {
    input: fc.record({
      area: fc.tuple(mutatedText(["05158"])),
      where: fc.tuple(
        mutatedText(["ANZAHL>=5", "BEMERKUNG contains Halle", "ChangedAt<14.07.2026", "EINSATZBEREIT=ja"]),
      ),
    }),
    runs: 60,
    read(choices) {
      const { alternatives } = planQuery("resources", choices);
      expect(JSON.parse(JSON.stringify(alternatives))).toEqual(alternatives);
    },
  },
};
