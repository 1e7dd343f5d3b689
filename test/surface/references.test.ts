import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { configurationFiles, keysOf } from "../../scripts/docs/configuration.js";
import { referencePages } from "../../scripts/docs/pages.js";

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
const load = (path) => import(`../../${path}`);

const files = await configurationFiles(load);
const keys = files.flatMap(({ heading, schema }) => keysOf(schema).map((key) => ({ heading, ...key })));

test("every configuration key has a description", () => {
  const undescribed = keys.filter(({ schema }) => !schema.description);
  expect(undescribed.map(({ heading, path }) => `${heading}: ${path}`)).toEqual([]);
});

test("the reference is written from every configuration key that is promised", () => {
  const promised = [...read("test/surface/promised.txt").matchAll(/^key \S+ (.+)$/gm)].map(([, path]) => path);
  expect(keys.map(({ path }) => path).sort()).toEqual(promised.sort());
});

test("the pages under docs/reference are current: after a change, write them again with `npm run docs`", async () => {
  for (const [path, text] of Object.entries(await referencePages(load))) expect(read(path)).toBe(text);
});
