/** docs/limits.md says how to run this for longer, or with another seed. */
import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { VidalError } from "../../common/base/errors.js";
import { FILE_TARGETS } from "./file-targets.js";
import { REQUEST_TARGETS } from "./request-targets.js";
import { STORED_TARGETS } from "./stored-targets.js";
import { TABLE_TARGETS } from "./table-targets.js";
import { UCRI_TARGETS } from "./ucri-targets.js";

const SEED = Number(process.env.VIDAL_FUZZ_SEED ?? 1);
const TIMES = Number(process.env.VIDAL_FUZZ_TIMES ?? 1);
const LONGEST_REFUSAL = 10_000;

test.each(
  Object.entries({ ...REQUEST_TARGETS, ...UCRI_TARGETS, ...TABLE_TARGETS, ...FILE_TARGETS, ...STORED_TARGETS }),
)(
  "%s: any input is read rightly or refused clearly",
  async (_name, { input, runs, regressions = [], read }) => {
    let accepted = 0;
    const property = fc.asyncProperty(input, async (each) => {
      try {
        await read(each);
        accepted++;
      } catch (error) {
        if (!(error instanceof VidalError) || error.code === "INTERNAL") throw error;
        expect(error.message.length).toBeLessThan(LONGEST_REFUSAL);
      }
    });
    const examples = regressions.map((each) => [each]);
    await fc.assert(property, { seed: SEED, numRuns: examples.length + runs * TIMES, examples });
    // Otherwise its good inputs are out of date, and only the first check is fuzzed.
    expect(accepted).toBeGreaterThan(0);
  },
  120_000 * TIMES,
);
