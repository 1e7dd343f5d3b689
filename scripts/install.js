// Installs the dependencies, unless they are up to date.
import { checkNodeVersion, ensureDependencies } from "./dependencies.js";
import { exitWith, ROOT } from "./step.js";

try {
  checkNodeVersion(ROOT, process.versions.node);
  await ensureDependencies(ROOT);
} catch (error) {
  exitWith(error);
}
