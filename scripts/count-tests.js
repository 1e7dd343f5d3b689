// Usage: node scripts/count-tests.js RESULTS…
// Prints the totals in the files that `jest --json` wrote, and fails unless they show clean runs.
import { existsSync } from "node:fs";
import { exitWith, readJson } from "./step.js";

const files = process.argv.slice(2);
if (!files.every((file) => existsSync(file))) exitWith(new Error("The tests gave no results. The reason is above."));

const runs = files.map((file) => readJson(file));
const total = (count) => runs.reduce((sum, run) => sum + run[count], 0);
// A suite that does not load, or whose worker dies, has no failed test to count.
const brokenSuites = runs
  .flatMap((run) => run.testResults)
  .filter((suite) => suite.status === "failed" && !suite.assertionResults.some((test) => test.status === "failed"));
const failed = total("numFailedTests") + brokenSuites.length;
const skipped = total("numPendingTests") + total("numTodoTests");

if (skipped > 0) console.log(`${skipped} skipped`);
console.log(`${total("numPassedTests")} passed, ${failed} failed`);
process.exitCode = failed === 0 && runs.every((run) => run.success && run.numPassedTests > 0) ? 0 : 1;
