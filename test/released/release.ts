/**
 * The released version, for tests that run it beside this checkout. It is taken from the repository's history, compiled
 * without a type check, and kept in node_modules/.cache, where it finds this checkout's dependencies.
 */
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe } from "@jest/globals";
import { transformFileSync } from "@swc/core";
import { SWC_OPTIONS } from "../support/swc-options.js";

export const RELEASED_COMMIT = "7b7fbe7e8dc4e4b26f18a95cd0641133c24c6450";

const ROOT = fileURLToPath(new URL("../../", import.meta.url));
const CACHE = join(ROOT, "node_modules/.cache/vidal-released");
const SOURCES = ["cli", "client", "common", "lagebild", "lagemodul", "ldb", "ldd", "platform", "schemas", "ucri1"];

/** A shallow clone lacks the commit, and a copy of the sources has no history at all. */
const hasRelease = spawnSync("git", ["cat-file", "-e", `${RELEASED_COMMIT}^{commit}`], { cwd: ROOT }).status === 0;

/** Where the history lacks the released commit, the tests within report themselves as skipped. */
export const describeWithRelease = hasRelease ? describe : describe.skip;

function extract(dir: string): void {
  const archive = join(dir, "sources.tar");
  execFileSync("git", ["archive", "--output", archive, RELEASED_COMMIT, "package.json", ...SOURCES], { cwd: ROOT });
  execFileSync("tar", ["-xf", archive, "-C", dir]);
  rmSync(archive);
}

function compile(dir: string): void {
  for (const file of readdirSync(dir, { recursive: true, encoding: "utf8" })) {
    const output = join(dir, "dist", file.replace(/\.tsx?$/, ".js"));
    if (basename(dirname(file)) === "assets") cpSync(join(dir, file), output);
    if (!/(?<!\.d)\.tsx?$/.test(file)) continue;
    mkdirSync(dirname(output), { recursive: true });
    writeFileSync(output, transformFileSync(join(dir, file), SWC_OPTIONS).code);
  }
}

/** The folder of the built release. The first call on a machine builds it. */
function releaseDir(): string {
  const dir = join(CACHE, RELEASED_COMMIT);
  if (existsSync(dir)) return dir;
  mkdirSync(CACHE, { recursive: true });
  // Another worker may be building or using the release, and must never see half of it.
  const staging = mkdtempSync(join(CACHE, "staging-"));
  try {
    extract(staging);
    compile(staging);
    renameSync(staging, dir);
  } catch (error) {
    rmSync(staging, { recursive: true, force: true });
    if (!existsSync(dir)) throw error;
  }
  return dir;
}

/** The path of the release's `vidal` command, to be run with `node`. */
export function releasedVidal(): string {
  return join(releaseDir(), "dist/cli/main.js");
}

/** Imports a module by the path that it had in the release, such as `client/index.js` for the SDK. */
export function importReleased<Module = Record<string, unknown>>(path: string): Promise<Module> {
  return import(join(releaseDir(), "dist", path)) as Promise<Module>;
}
