import { deflateRawSync } from "node:zlib";
import { expect, test } from "@jest/globals";
import { Zip } from "fflate";
import { ID, plan, recordsOf, textCell, workbook } from "./tables.js";

const header = (second) => textCell("A3", "VIDALRESID") + textCell("B3", second);
const sheet = (second, cell) => ({ rows: [textCell("A1", "Liste"), header(second), textCell("A5", ID) + cell] });

test.each([
  ["ReadinessTimestamp", '<c r="B5" s="1"><v>46217.878472222219</v></c>', "2026-07-14T21:05:00+02:00"],
  ["ReadinessTimestamp", '<c r="B5" t="d"><v>2026-07-14T21:05:00</v></c>', "2026-07-14T21:05:00+02:00"],
  ["NumberTotal", '<c r="B5"><f>1+2</f><v>3</v></c>', 3],
  ["Comment", '<c r="B5" t="str"><f>""</f><v></v></c>', undefined],
  ["OperationalReadiness", '<c r="B5" t="b"><v>0</v></c>', false],
])("%s is read from %s", async (name, cell, value) => {
  expect(await recordsOf(workbook({ Daten: sheet(name, cell) }))).toEqual([{ ResourceId: ID, [name]: value }]);
});

test.each(['<c r="B5" t="e"><f>1/0</f><v>#DIV/0!</v></c>', '<c r="B5"><f>1+2</f></c>', '<c r="B5"><f>1</f><v/></c>'])(
  "a formula without a result is a fault and no empty cell: %s",
  async (cell) => {
    const { faults } = await plan(workbook({ Daten: sheet("ANZAHL", cell) }));
    expect(faults).toEqual([{ line: 5, column: "B", text: expect.stringContaining("failed formula") }]);
  },
);

test("a value merged over several rows holds for each, on a sheet after the cover", async () => {
  const { rows } = sheet("PKKATALOGID", '<c r="B5"><v>89</v></c>');
  const Daten = {
    rows: [...rows, textCell("A6", "05158000.000002")],
    after: '<mergeCells><mergeCell ref="B5:B6"/></mergeCells>',
  };
  const records = await recordsOf(workbook({ Deckblatt: { rows: [textCell("A1", "Kreis")] }, Daten }));
  expect(records.map(({ CatalogueId }) => CatalogueId)).toEqual([89, 89]);
});

test("of several sheets with a table, the user chooses", async () => {
  const book = workbook({ Nord: sheet("Comment", textCell("B5", "n")), Süd: sheet("Comment", textCell("B5", "s")) });
  await expect(plan(book)).rejects.toThrow(/"Nord", "Süd".*--sheet/);
  expect(await recordsOf(book, { sheet: "süd" })).toEqual([{ ResourceId: ID, Comment: "s" }]);
});

test("a workbook that is cut off, or in the old format, is refused with a remedy", async () => {
  await expect(plan(workbook({ Daten: sheet("Comment", "") }).subarray(0, 300))).rejects.toThrow(/damaged.*Save it/);
  await expect(plan(Buffer.from("d0cf11e0a1b11ae1", "hex"))).rejects.toThrow(/old \.xls.*Save it/);
});

test("a small workbook cannot grow past the limits", async () => {
  const corner = workbook({ Daten: { rows: [header("Comment"), textCell("XFD1048576", "x")] } });
  await expect(plan(corner)).rejects.toThrow(/more than 20000000 cells/);

  const chunks = [];
  const zip = new Zip((_, chunk) => chunks.push(chunk));
  // Node's zlib packs this much far quicker than fflate. The reader stops before it would check the CRC.
  const zeros = Buffer.alloc(257 * 1024 * 1024);
  const part = { filename: "xl/sharedStrings.xml", compression: 8, size: zeros.length, crc: 0 };
  zip.add(part);
  part.ondata(null, deflateRawSync(zeros, { level: 1 }), true);
  zip.end();
  await expect(plan(Buffer.concat(chunks))).rejects.toThrow(/unpacks to more than 256 MiB/);
});
