// Usage: node test/support/run-folder.js FOLDER [ARGUMENT…]
// Runs test/FOLDER/main.ts outside Jest. It first compiles that folder and test/support to dist/test/, which the build
// and the package leave out.
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { transformFileSync } from "@swc/core";
import { SWC_OPTIONS } from "./swc-options.js";

const SOURCES = join(import.meta.dirname, "..");
const OUTPUTS = join(import.meta.dirname, "../../dist/test");

function compile(folder) {
  for (const file of readdirSync(join(SOURCES, folder), { recursive: true })) {
    if (!/(?<!\.test)\.ts$/.test(file)) continue;
    const output = join(OUTPUTS, folder, file.replace(/ts$/, "js"));
    const { code } = transformFileSync(join(SOURCES, folder, file), SWC_OPTIONS);
    mkdirSync(dirname(output), { recursive: true });
    writeFileSync(output, code);
  }
}

const [folder] = process.argv.splice(2, 1);
compile("support");
compile(folder);
await import(pathToFileURL(join(OUTPUTS, folder, "main.js")).href);
