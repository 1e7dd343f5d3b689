// Usage: node test/run-folder.js FOLDER [ARGUMENT…]
// Compiles test/FOLDER to dist/test/FOLDER, which the build and the package leave out, and runs its main.ts.
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { transformFileSync } from "@swc/core";

const [folder] = process.argv.splice(2, 1);
for (const file of readdirSync(join(import.meta.dirname, folder), { recursive: true })) {
  if (!/(?<!\.test)\.ts$/.test(file)) continue;
  const output = join(import.meta.dirname, "../dist/test", folder, file.replace(/ts$/, "js"));
  const { code } = transformFileSync(join(import.meta.dirname, folder, file), { jsc: { target: "es2023" } });
  mkdirSync(dirname(output), { recursive: true });
  writeFileSync(output, code);
}
await import(`../dist/test/${folder}/main.js`);
