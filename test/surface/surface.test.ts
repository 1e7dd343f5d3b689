import { readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { publicNames } from "./surface.js";

const FILE = new URL("promised.txt", import.meta.url);

const present = publicNames();
const promised = new Set(readFileSync(FILE, "utf8").split("\n").filter(Boolean));

// Pinning only adds. Withdrawing a promise means deleting its line by hand, for a reviewer to see.
if (process.env.VIDAL_PIN) {
  for (const name of present) promised.add(name);
  writeFileSync(FILE, `${[...promised].sort().join("\n")}\n`);
}

test("no promised export, command, flag, key or route is gone", () => {
  const gone = [...promised].filter((name) => !present.has(name));
  expect(gone.map((name) => `"${name}" is gone, and users rely on it. Keep it working beside any new name.`)).toEqual(
    [],
  );
});

test("nothing becomes public unnoticed", () => {
  const added = [...present].filter((name) => !promised.has(name));
  const remedy = "If it is to stay for good, run: VIDAL_PIN=1 npm test -- test/surface";
  expect(added.map((name) => `"${name}" is new. ${remedy}`)).toEqual([]);
});
