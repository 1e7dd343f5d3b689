// Jest's own runner loads every module anew for each test file, inside a sandbox, and that takes most of the time of
// the unit tests. `npm run test:unit` therefore uses jest-light-runner, whose workers load the sources once.
//
// The price is that test files share a process, so a test must put back whatever global it changes, and that no test has
// a time limit. `npm test` runs the same files in the sandbox.
import { join } from "node:path";
import { unitTests } from "../../../jest.config.js";

export default {
  ...unitTests,
  rootDir: join(import.meta.dirname, "../../.."),
  // Child processes rather than threads, because some tests set the environment or the umask.
  runner: "jest-light-runner/child-process",
  setupFiles: [join(import.meta.dirname, "register-hooks.js")],
  maxWorkers: "100%",
};
