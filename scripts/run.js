// Usage: node scripts/run.js ENTRY [ARGUMENT…]
// Sets a fresh clone up, then runs ENTRY in this very process, so that signals and the exit code need no forwarding.
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ensureBuilt } from "./build.js";
import { checkNodeVersion, ensureDependencies } from "./dependencies.js";
import { exitWith, progress, ROOT } from "./step.js";

async function setUp() {
  checkNodeVersion(ROOT, process.versions.node);
  await ensureDependencies(ROOT);
  await ensureBuilt(ROOT);
  const { findServers } = await import("../dist/cli/external-servers/find-servers.js");
  await findServers(progress);
}

await setUp().catch(exitWith);

const entry = join(ROOT, process.argv[2]);
process.argv.splice(1, 2, entry);
await import(pathToFileURL(entry).href);
