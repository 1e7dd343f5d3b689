import { createHash } from "node:crypto";
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { readJson, runStep } from "./step.js";

const OUTPUT_SUFFIX = /\.(d\.ts|js)$/;

/** Compiles, unless dist/ already is what the sources give. */
export async function ensureBuilt(root) {
  const stamp = join(root, "dist/.sources");
  const sources = readJson(join(root, "tsconfig.json")).include.flatMap((folder) => filesIn(root, folder));
  const fingerprint = digest(root, ["tsconfig.json", "package-lock.json", ...sources]);
  const complete = sources
    .filter((file) => /(?<!\.d)\.tsx?$/.test(file))
    .every((file) => existsSync(join(root, "dist", file.replace(/tsx?$/, "js"))));
  if (complete && existsSync(stamp) && readFileSync(stamp, "utf8") === fingerprint) return;

  rmSync(stamp, { force: true });
  // An incremental build neither writes a deleted output again nor removes that of a deleted source.
  if (!complete) rmSync(join(root, "dist/.tsbuildinfo"), { force: true });
  removeOrphans(root);
  await runStep({
    title: "Building",
    command: process.execPath,
    args: [createRequire(import.meta.url).resolve("typescript/bin/tsc")],
    cwd: root,
    remedy: "Correct the errors above.",
  });
  for (const file of sources.filter((path) => basename(dirname(path)) === "assets"))
    cpSync(join(root, file), join(root, "dist", file));
  for (const bin of Object.values(readJson(join(root, "package.json")).bin)) chmodSync(join(root, bin), 0o755);
  writeFileSync(stamp, fingerprint);
}

function filesIn(root, folder) {
  if (!existsSync(join(root, folder))) return [];
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) return filesIn(root, path);
    return entry.isFile() ? [path] : [];
  });
}

function digest(root, files) {
  const hash = createHash("sha256");
  for (const file of files.filter((path) => existsSync(join(root, path))).sort()) {
    hash.update(`${file}\0`).update(readFileSync(join(root, file)));
  }
  return hash.digest("hex");
}

function removeOrphans(root) {
  for (const output of filesIn(root, "dist").filter((file) => OUTPUT_SUFFIX.test(file))) {
    const source = output.slice("dist/".length).replace(OUTPUT_SUFFIX, ".ts");
    if (![source, `${source}x`].some((file) => existsSync(join(root, file)))) rmSync(join(root, output));
  }
}
