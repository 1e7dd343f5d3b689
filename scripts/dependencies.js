import { spawnSync } from "node:child_process";
import { existsSync, lstatSync } from "node:fs";
import { join } from "node:path";
import { readJson, runStep } from "./step.js";

const OPEN_DATABASE = 'new (require("better-sqlite3"))(":memory:").close()';
const BUILD_TOOLS =
  'Compiling needs python3, make and a C++ compiler: "sudo apt-get install python3 make g++" on Debian and Ubuntu, ' +
  '"xcode-select --install" on macOS. Then try again.';

export function checkNodeVersion(root, version) {
  if (process.platform === "win32") throw new Error("On Windows, run VIDaL in WSL with Ubuntu.");
  const oldest = readJson(join(root, "package.json")).engines.node.replace(">=", "");
  if (version.localeCompare(oldest, "en", { numeric: true }) < 0) {
    throw new Error(`VIDaL needs Node.js ${oldest} or later, and this is ${version}. Get it from https://nodejs.org.`);
  }
}

export async function ensureDependencies(root) {
  if (needsInstall(root)) {
    await runStep({
      title: "Installing the dependencies",
      command: "npm",
      args: ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"],
      cwd: root,
      remedy: "Check the network and npm's message above, then try again.",
    });
  }
  await ensureSqliteBinding(root);
}

/** Compares the lock file with npm's record of what it installed, which it writes last. */
export function needsInstall(root) {
  if (isLinked(root)) return false;
  const record = join(root, "node_modules/.package-lock.json");
  if (!existsSync(record)) return true;
  const installed = readJson(record).packages;
  return Object.entries(readJson(join(root, "package-lock.json")).packages).some(([path, wanted]) => {
    if (path === "") return false;
    if (!installed[path]) return !wanted.optional;
    return installed[path].version !== wanted.version || !existsSync(join(root, path));
  });
}

/** A linked node_modules belongs to another checkout, and is never changed from here. */
function isLinked(root) {
  return lstatSync(join(root, "node_modules"), { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
}

/** The binding is missing after an installation without scripts, and does not load after a change of Node.js. */
async function ensureSqliteBinding(root) {
  const loads = () =>
    spawnSync(process.execPath, ["--input-type=commonjs", "-e", OPEN_DATABASE], { cwd: root }).status === 0;
  if (loads()) return;
  if (isLinked(root)) {
    throw new Error('better-sqlite3 does not load. Run "npm ci" in the checkout that node_modules links to.');
  }
  await runStep({
    title: "Setting up better-sqlite3. Where no ready binary can be downloaded, it compiles for about two minutes",
    command: "npm",
    args: ["rebuild", "better-sqlite3", "--ignore-scripts=false"],
    cwd: root,
    env: { JOBS: process.env.JOBS ?? "max" },
    remedy: BUILD_TOOLS,
  });
  if (!loads()) {
    throw new Error(`better-sqlite3 still does not load. Check that npm may run its install script. ${BUILD_TOOLS}`);
  }
}
