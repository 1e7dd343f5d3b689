// Compiles this folder to dist/test/chaos, which the build and the package leave out, and runs it.
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { transformFileSync } from "@swc/core";

for (const file of readdirSync(import.meta.dirname, { recursive: true })) {
  if (!/(?<!\.test)\.ts$/.test(file)) continue;
  const output = join(import.meta.dirname, "../../dist/test/chaos", file.replace(/ts$/, "js"));
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, transformFileSync(join(import.meta.dirname, file), { jsc: { target: "es2023" } }).code);
}
await import("../../dist/test/chaos/main.js");
