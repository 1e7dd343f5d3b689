import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import iconv from "iconv-lite";
import { readJsonFile } from "../../cli/files/json-file.js";
import { checkMessage } from "../../cli/messages/message-check.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-files-"));
afterAll(() => rmSync(dir, { recursive: true }));

function read(content) {
  writeFileSync(join(dir, "m.json"), content);
  return readJsonFile(join(dir, "m.json"));
}
const check = (value, options = {}) => checkMessage({ name: "m.json", text: JSON.stringify(value), value }, options);
const ADHOC = { Subject: "Düsseldorf", MessageText: "5 € – „nass“" };

test.each(["utf-8", "utf-16le", "utf-16be", "windows-1252"])("a file in %s keeps its text", async (encoding) => {
  const text = `${JSON.stringify(ADHOC, undefined, "\t")}\r\n`;
  expect(await read(iconv.encode(text, encoding, { addBOM: true }))).toMatchObject({ text, value: ADHOC });
});

test("a file that is no JSON, or too large, is refused with the place or the limit", async () => {
  await expect(read('{\n"a": 1,\n}')).rejects.toThrow(/line 3, column 1/);
  await expect(read('{\n  // Betreff\n"a": 1}')).rejects.toThrow(/line 2: JSON allows no comments/);
  await expect(read(Buffer.alloc(4 * 1024 * 1024 + 1, " "))).rejects.toThrow(/larger than 4 MiB/);
});

test("the type is guessed only where one stands out", () => {
  expect(check(ADHOC)).toEqual({ valid: true, type: "vidal_adhoc/adhoc", problems: [] });
  expect(check({ ...ADHOC, Subject: 1 })).toMatchObject({
    valid: false,
    problems: [expect.stringMatching(/^Subject/)],
  });
  const reference = { UnitId: "E05158000.0001" };
  expect(() => check(reference)).toThrow(/vidal_units\/unitLke, vidal_units\/unitLkeRef.*--type/);
  expect(check(reference, { type: "vidal_units/unitLkeRef" }).valid).toBe(true);
  expect(() => check({ Wetter: "nass" })).toThrow(/like no known message/);
});

test("a UCRI2 envelope is checked by the type that it states", () => {
  const payload = { appId: "vidal_adhoc", appVersion: "1.0", schemaId: "adhoc", contentType: "application/json" };
  const problems = (changes) => check({ payload: { ...payload, data: JSON.stringify(ADHOC), ...changes } }).problems;
  expect(problems({})).toEqual([]);
  expect(problems({ data: "{}" })).toEqual([expect.stringMatching(/^MessageText is missing/)]);
  expect(problems({ data: ADHOC })).toEqual([expect.stringMatching(/payload.data must be there, as a JSON string/)]);
  expect(problems({ appVersion: "2.0" })).toEqual([expect.stringMatching(/appVersion 2.0 is unknown/)]);
});
