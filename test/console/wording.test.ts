import { execFileSync } from "node:child_process";
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { shellQuote } from "../../common/base/text/shell-quote.js";
import { importErrorRowOf, importTextInGerman } from "../../ldb/console/import-errors.js";
import { planImport } from "../../ldb/tables/import-plan.js";

const plan = (...lines) => planImport({ name: "liste.csv", bytes: Buffer.from(lines.join("\n")) });

test("a command to copy gives the shell each word as it was typed", () => {
  const word = fc.string({ unit: fc.constantFrom(..."a '\"$`\\*~;ü-=#"), maxLength: 12 });
  const words = fc.sample(word, { seed: 1, numRuns: 300 });
  const printed = execFileSync("sh", ["-c", `printf '%s\\n' ${words.map(shellQuote).join(" ")}`], { encoding: "utf8" });
  expect(printed.split("\n").slice(0, -1)).toEqual(words);
});

test("the usual faults of a table are told in German, by line, column and value", async () => {
  const { faults } = await plan(
    "VIDALRESID;ANZAHL;EINSATZBEREIT;AlterationDate;BEMERKUNK",
    '05158000.000001;"a: ""b""";;;x',
    "05158000.000002;1.234;vielleicht;31.02.2026",
    "falsch;-1;;01/02/2026",
    ";1;;;;zu viel",
    ";1",
  );
  const findings = faults.map(importErrorRowOf);
  expect(findings.filter(({ complaint }) => !importTextInGerman(complaint))).toEqual([]);
  expect(findings.map(({ line, column, value }) => [line, column, value])).toEqual(
    expect.arrayContaining([
      [1, "E: BEMERKUNK", ""],
      [2, "B: ANZAHL", 'a: "b"'],
      [3, "C: EINSATZBEREIT", "vielleicht"],
      [4, "A: VIDALRESID", "falsch"],
      [5, "F", "zu viel"],
      [6, "A: VIDALRESID", ""],
    ]),
  );
});

test("a file that is no table is refused in German, with no word of a command's flags", async () => {
  for (const text of ["", "a;b\n1;2", 'VIDALRESID\n"offen'])
    expect(await plan(text).catch(({ message }) => importTextInGerman(message))).toMatch(/^(?!.*--)(Die|In) /);
});
