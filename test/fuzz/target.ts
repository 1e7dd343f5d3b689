import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "@jest/globals";
import type { Arbitrary } from "fast-check";

export interface Target {
  input: Arbitrary<any>;
  /** How many inputs the short run tries. */
  runs: number;
  /** Inputs that once showed a fault. Every run tries them first. */
  regressions?: unknown[];
  /** May refuse with a VidalError, and throws nothing else. It asserts what must hold for an input that it accepts. */
  read: (input: any) => unknown;
}

export const scratch = mkdtempSync(join(tmpdir(), "vidal-fuzz-"));
afterAll(() => rmSync(scratch, { recursive: true }));

export function fileWith(content, name = "input") {
  writeFileSync(join(scratch, name), content);
  return join(scratch, name);
}
