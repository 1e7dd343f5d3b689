import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { marked } from "marked";
import { describeWithShared, shared } from "../support/shared-folder.js";

const page = readFileSync(new URL("../../docs/evidence/conformance.md", import.meta.url), "utf8");
const CITATION = /^`([\w/-]+)` “(.+)”$/;

const cellsOf = (table) => table.rows.map((row) => row.map(({ text }) => text));
const [legend, ...tables] = marked.lexer(page).filter(({ type }) => type === "table");
const rows = tables.flatMap(cellsOf).map(([id, , state, shownBy]) => {
  const lines = shownBy.split("<br>").filter(Boolean);
  const cited = lines.filter((line) => line.includes("“"));
  return { id, state, cited, explained: lines.length > cited.length };
});

/** Returns the names of a file's tests, as they are written after `test(`, `step(` or `test.each(…)(`. */
function testNamesIn(file) {
  const candidates = ["test.ts", "integration.test.ts"].map(
    (ending) => new URL(`../${file}.${ending}`, import.meta.url),
  );
  const source = readFileSync(candidates.find(existsSync) ?? candidates[0], "utf8");
  return [...source.matchAll(/(?:\btest|\bstep|\))\(\s*"(.+?)",/g)].map(([, name]) => name);
}

test("each citation is the beginning of exactly one test's name", () => {
  const citations = rows.flatMap(({ cited }) => cited);
  const wrong = citations.filter((citation) => {
    const [, file, beginning] = CITATION.exec(citation) ?? [];
    return !file || testNamesIn(file).filter((name) => name.startsWith(beginning)).length !== 1;
  });
  expect(wrong).toEqual([]);
  expect(citations).toHaveLength(page.slice(page.indexOf("\n## ")).match(/“/g).length);
});

test("what is met names a test, and every other state gives its reason", () => {
  const states = cellsOf(legend).map(([state]) => state);
  const isSound = ({ state, cited, explained }) =>
    states.includes(state) && (state === "met" ? cited.length > 0 : explained);
  expect(rows.filter((row) => !isSound(row))).toEqual([]);
});

describeWithShared("against the specifications in ../shared", () => {
  const textOf = (name) => readFileSync(new URL(`specs/${name}.txt`, shared), "utf8");
  const listed = (pattern) => rows.map(({ id }) => id).filter((id) => pattern.test(id));

  test("the ids are those of the Feinkonzept", () => {
    // In the Feinkonzept's scanned text, each id runs over two lines, and some are misread as "ucC-", "UcC-" or "AAA5".
    const found = textOf("vidal-feinkonzept-1.2").matchAll(/^(REQ|[Uu]c?C)- .*\n\s*([A-Z]+)\.?(\d+(?:\.\d+)?)\b/gm);
    const ids = [...found].map(([, kind, group, number]) => `${kind === "REQ" ? kind : "UC"}-${group}.${number}`);
    expect(listed(/^(REQ|UC)-/).sort()).toEqual(ids.sort());
  });

  test("the services are those of AP2 3.2", () => {
    expect(listed(/^3\.2\.\d+$/)).toEqual(textOf("vidal-ap2").match(/^3\.2\.\d+(?=\. )/gm));
  });
});
