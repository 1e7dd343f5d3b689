/** Rewrites `schemas/json/` from the definitions. It runs from `dist/schemas/`; docs/applications.md has the command. */
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { jsonFiles } from "./json-files.js";

const folder = new URL("../../schemas/json/", import.meta.url);

rmSync(folder, { recursive: true, force: true });
for (const [path, content] of jsonFiles()) {
  const file = new URL(path, folder);
  mkdirSync(new URL(".", file), { recursive: true });
  writeFileSync(file, `${JSON.stringify(content, null, 2)}\n`);
}
