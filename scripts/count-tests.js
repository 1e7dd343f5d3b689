// Usage: node scripts/count-tests.js RESULTS
// Prints the totals in the file that `jest --json` wrote, and fails unless they show a clean run.
import { existsSync } from "node:fs";
import { exitWith, readJson } from "./step.js";

const file = process.argv[2];
if (!existsSync(file)) exitWith(new Error("The tests gave no results. The reason is above."));

const results = readJson(file);
// A suite that does not load, or whose worker dies, has no failed test to count.
const brokenSuites = results.testResults.filter(
  (suite) => suite.status === "failed" && !suite.assertionResults.some((test) => test.status === "failed"),
);
const failed = results.numFailedTests + brokenSuites.length;
const skipped = results.numPendingTests + results.numTodoTests;

console.log(`${results.numPassedTests} passed, ${failed} failed${skipped > 0 ? `, ${skipped} skipped` : ""}`);
process.exitCode = results.success && failed === 0 && results.numPassedTests > 0 ? 0 : 1;
