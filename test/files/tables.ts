import { strToU8, zipSync } from "fflate";
import { planImport } from "../../ldb/tables/import-plan.js";

export const ID = "05158000.000001";

export function plan(content, choices = {}) {
  return planImport({ name: "liste", bytes: Buffer.from(content) }, choices);
}

/** Plans the import of a file that must have no errors, and returns its records. */
export async function recordsOf(content, choices = {}) {
  const { rows, faults } = await plan(content, choices);
  if (faults.length > 0) throw new Error(faults.map(({ text }) => text).join("\n"));
  return rows.map(({ record }) => record);
}

export function textCell(address, text) {
  return `<c r="${address}" t="inlineStr"><is><t>${text}</t></is></c>`;
}

/** A workbook from raw XML, for what write-excel-file cannot write. Style 1 is a date. */
export function workbook(sheets: Record<string, { rows: string[]; after?: string }>) {
  const names = Object.keys(sheets);
  const each = (tag) => names.map(tag).join("");
  const relation = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
  const parts = {
    "xl/workbook.xml": `<workbook xmlns:r="${relation}"><sheets>${each((name, i) => `<sheet name="${name}" sheetId="${i + 1}" r:id="r${i}"/>`)}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${each((_, i) => `<Relationship Id="r${i}" Type="${relation}/worksheet" Target="worksheets/s${i}.xml"/>`)}</Relationships>`,
    "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>',
  };
  for (const [i, { rows, after = "" }] of Object.values(sheets).entries()) {
    const data = rows.map((cells) => `<row r="${/r="[A-Z]+(\d+)/.exec(cells)[1]}">${cells}</row>`).join("");
    parts[`xl/worksheets/s${i}.xml`] = `<worksheet><sheetData>${data}</sheetData>${after}</worksheet>`;
  }
  return zipSync(Object.fromEntries(Object.entries(parts).map(([path, xml]) => [path, strToU8(xml)])));
}
