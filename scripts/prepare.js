// Builds. npm runs this before it packs, also for an installation from a git URL.
import { ensureBuilt } from "./build.js";
import { exitWith, ROOT } from "./step.js";

await ensureBuilt(ROOT).catch(exitWith);
