import { describe, expect, test } from "@jest/globals";
import iconv from "iconv-lite";
import { ID, plan, recordsOf } from "./tables.js";

const HEADER = "VIDALRESID;PKKATALOGID;LocationAgs;EINSATZBEREIT;BEMERKUNG;VehicleLength;ReadinessTimestamp";
const ROW = `${ID};89;05158004;ja;Löschzug Süd – „groß“;7,35;14.07.2026 21:05`;
const CLEAN = `${HEADER}\r\n${ROW}\r\n`;
const RECORD = {
  ResourceId: ID,
  CatalogueId: 89,
  LocationAgs: "05158004",
  OperationalReadiness: true,
  Comment: "Löschzug Süd – „groß“",
  VehicleLength: 7.35,
  ReadinessTimestamp: "2026-07-14T21:05:00+02:00",
};

describe("a table reads the same", () => {
  test.each([
    ["as UTF-8", CLEAN],
    ["with a byte-order mark", `\ufeff${CLEAN}`],
    ["as Windows-1252", iconv.encode(CLEAN, "windows-1252")],
    ["as Excel's Unicode text", iconv.encode(CLEAN.replaceAll(";", "\t"), "utf-16le", { addBOM: true })],
    ["as UTF-16 without a mark", iconv.encode(CLEAN, "utf-16be")],
    ["with decomposed umlauts", CLEAN.normalize("NFD")],
    ["with commas", CLEAN.replace("7,35", "7.35").replaceAll(";", ",")],
    ["with old Macintosh line ends", CLEAN.replaceAll("\n", "")],
    ["with a sep= line and a Ctrl-Z", `sep=;\r\n${CLEAN}\x1a`],
    ["with a title and empty rows", `Fahrzeuge, Stand Juli, Kreis\n;;;\n\n${HEADER}\n;;;;;;\n${ROW}\n\n;;;\n`],
    ["with headers in another case", `${HEADER.toLowerCase()}\n${ROW}`],
    ["with German titles", CLEAN.replace("VIDALRESID", "Ressourcen-ID").replace("VehicleLength", "Länge (m)")],
    ["with spaces around every cell", CLEAN.replaceAll(";", " ; ")],
    ["with empty columns on both sides", `;${HEADER};;\n;${ROW};;`],
    ["with its header and a row twice", CLEAN + CLEAN],
    ["with leading zeros lost", CLEAN.replaceAll("0515", "515")],
    ["with leading zeros protected", CLEAN.replace(ID, `'${ID}`).replace("05158004", '="05158004"')],
  ])("%s", async (_, content) => expect(await recordsOf(content)).toEqual([RECORD]));
});

test("every column of IG NRW's minimal record is known, and the LDB's own is not sent", async () => {
  const header =
    "VIDALRESID;PKKATALOGID;ANZAHL;GESAMTANZAHL;RESSOURCE_STATUS;EINSATZBEREIT;STANDORTID;VERPACKUNGSGRÖSSE;" +
    "VERPACKUNGSEINHEIT;BEMERKUNG;AENDERUNGSDATUM_STATUS";
  expect(await recordsOf(`${header}\n${ID};089;1;2;6;NEIN;7;25;stück;5" Rohr;14.07.2026`)).toEqual([
    {
      ResourceId: ID,
      CatalogueId: 89,
      NumberAvailable: 1,
      NumberTotal: 2,
      CurrentStatusRef: 6,
      OperationalReadiness: false,
      LocationRef: 7,
      PackingAmount: 25,
      PackingUnit: "Stück",
      Comment: '5" Rohr',
    },
  ]);
});

test("the header tells units and organisations", async () => {
  const units = "lkeid;UnitVIDaLStatus;UnitTimespan;resourceid1\nE05158000.0001;2a;01:30:00;089";
  expect(await recordsOf(units)).toEqual([
    { UnitId: "E05158000.0001", UnitVIDaLStatus: "2A", UnitTimespan: "01:30", ResourceID01: 89 },
  ]);
  expect((await plan(`Organisations-ID;Name\n${ID};DRK`)).dataset).toBe("organisations");
  await expect(plan(units, { kind: "resources" })).rejects.toThrow(/no header.*VIDALRESID/);
});

test("every fault is named by its line and column, also after a cell of several lines", async () => {
  const { faults } = await plan(
    `Titel\r\n\r\nResourceId;ANZAHL;Comment;RESSOURCE_STATUS\r\n${ID};1;"a\r\nb";2\r\n\r\n` +
      `05158000.000002;viele;;5\r\n;1;;2\r\n${ID};2;;2\r\n05158000.000003;1;a;2;b`,
  );
  expect(faults.map(({ text }) => text)).toEqual([
    expect.stringMatching(/^line 7, column B \(ANZAHL\): "viele" is no number/),
    'line 7, column D (RESSOURCE_STATUS): "5" must be one of 1, 2, 3, 4, 6, 7, 8.',
    expect.stringMatching(/^line 8, column A \(ResourceId\): ResourceId is missing/),
    expect.stringMatching(/^line 9, column A .* is in line 4 too/),
    expect.stringMatching(/^line 10, column E: "b" is beyond the header/),
  ]);
});

test("a stray quotation mark never swallows the next row", async () => {
  const table = `ResourceId;Comment\n${ID};"offen\n05158000.000002;"zu"\n`;
  await expect(plan(table)).rejects.toThrow(/line 2: a quotation mark/);
});

test("a column of the list's own is named and left out; a misspelt or doubled one stops the import", async () => {
  const own = `ResourceId;Kfz\n${ID};ME-FW 112`;
  expect(await plan(own)).toMatchObject({ faults: [], notes: [expect.stringContaining('Column B ("Kfz")')] });
  expect(await recordsOf(own, { column: [["kfz", "VehicleLicenceNumber"]] })).toEqual([
    { ResourceId: ID, VehicleLicenceNumber: "ME-FW 112" },
  ]);
  await expect(recordsOf(`ResourceId;ANZHAL\n${ID};1`)).rejects.toThrow(/line 1, column B.*Is it ANZAHL/);
  expect(await recordsOf(`ResourceId;ANZHAL\n${ID};1`, { ignoreUnknown: true })).toEqual([{ ResourceId: ID }]);
  await expect(recordsOf(`ResourceId;ANZAHL;NumberAvailable\n${ID};1;2`)).rejects.toThrow(/like column B/);
});

test("an empty cell clears its field only on request", async () => {
  const table = `ResourceId;Comment;AlterationDate\n${ID};;`;
  expect(await recordsOf(table)).toEqual([{ ResourceId: ID }]);
  expect(await recordsOf(table, { clearEmpty: true })).toEqual([{ ResourceId: ID, Comment: null }]);
});

test.each(["cp850", "macintosh"])("%s is not taken for Windows-1252", async (encoding) => {
  const bytes = iconv.encode(`ResourceId;Comment\n${ID};Löschzug`, encoding);
  await expect(plan(bytes)).rejects.toThrow(`--encoding ${encoding}`);
  expect(await recordsOf(bytes, { encoding })).toEqual([{ ResourceId: ID, Comment: "Löschzug" }]);
});

test("no byte is replaced in a file of mixed or broken encoding", async () => {
  const mixed = Buffer.concat([Buffer.from(CLEAN), iconv.encode(ROW, "windows-1252")]);
  await expect(plan(mixed)).rejects.toThrow(/mixes encodings.*line 3/);
  await expect(plan(Buffer.concat([Buffer.from("\ufeff"), mixed]))).rejects.toThrow(/line 3.*not valid UTF-8/);
  await expect(plan(iconv.encode(CLEAN, "utf-16le", { addBOM: true }).subarray(0, -1))).rejects.toThrow(/UTF-16/);
});

test("a table past a limit is refused", async () => {
  await expect(plan(`ResourceId\n${"x\n".repeat(100_001)}`)).rejects.toThrow(/more than 100000 rows/);
  await expect(plan(Buffer.alloc(20_000_001, ";"))).rejects.toThrow(/more than 20000000 cells/);
});
