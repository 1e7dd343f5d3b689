import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "@jest/globals";
import type { Arbitrary } from "fast-check";

/** A parser to fuzz, with the inputs to feed it. */
export interface FuzzTarget {
  input: Arbitrary<any>;
  /** How many inputs the short run tries. */
  runs: number;
  /** Inputs that every run tries first, most of them because they once showed a bug. */
  regressions?: unknown[];
  /** Runs the parser, and asserts what must hold for an accepted input. The parser may throw only a `VidalError`. */
  read: (input: any) => unknown;
}

export const scratch = mkdtempSync(join(tmpdir(), "vidal-fuzz-"));
afterAll(() => rmSync(scratch, { recursive: true }));

export function fileWith(content, name = "input") {
  writeFileSync(join(scratch, name), content);
  return join(scratch, name);
}
