import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { afterAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { courierFileLines, readCourierFile } from "../../cli/courier/courier-file.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-courier-"));
afterAll(() => rmSync(dir, { recursive: true }));

async function written(texts) {
  const batch = { records: ["record"], envelopes: texts.map((payload) => ({ payload })) };
  return (await Readable.from(courierFileLines("1.2.3.1", Readable.from([batch]))).toArray()).join("");
}

async function read(content) {
  writeFileSync(join(dir, "file"), content);
  const items = await Readable.from(readCourierFile(join(dir, "file"))).toArray();
  return items.flatMap(({ envelope }) => envelope?.payload ?? []);
}

test("a courier's file gives back what was written, also after an editor has changed its line ends", async () => {
  const property = fc.asyncProperty(fc.array(fc.string({ unit: "grapheme" })), async (texts) => {
    const content = await written(texts);
    expect(await read(content)).toEqual(texts);
    expect(await read(`\ufeff${content.replaceAll("\n", "\r\n")}\r\n`)).toEqual(texts);
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test("a file that is cut off or changed anywhere is refused with a remedy", async () => {
  const content = await written(["eins", "zwei"]);
  const property = fc.asyncProperty(fc.nat(content.length - 2), async (at) => {
    await expect(read(content.slice(0, at))).rejects.toThrow(/export/);
    await expect(read(`${content.slice(0, at)}#${content.slice(at + 1)}`)).rejects.toThrow(/export/);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test("a file of a newer format is refused as such", async () => {
  await expect(read('{"format":"vidal-courier","version":2}\n')).rejects.toThrow("Install the newer release");
});
