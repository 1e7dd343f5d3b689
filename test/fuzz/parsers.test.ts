/**
 * Feeds each of the product's parsers with slightly damaged inputs. A parser may accept an input or refuse it with a
 * `VidalError` of bounded length, and must do nothing else. The `*-targets.ts` files list the parsers.
 *
 * VIDAL_FUZZ_TIMES multiplies the number of inputs, and VIDAL_FUZZ_SEED chooses other ones.
 */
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
    // A target that accepts nothing has outdated seed inputs, and only its parser's first check would be fuzzed.
    expect(accepted).toBeGreaterThan(0);
  },
  120_000 * TIMES,
);
