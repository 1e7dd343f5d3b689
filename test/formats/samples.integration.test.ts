/**
 * Guards the promise that a release reads what earlier releases wrote. For every stored format, samples/ holds frozen
 * files together with what was read from them at the time. Today's code must read the same from them.
 */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "@jest/globals";
import { readJson } from "./format.js";
import { FORMATS } from "./formats.js";
import { contentOf, SAMPLES, unpackSample, versionsOf } from "./sample-files.js";

const scratch = mkdtempSync(join(tmpdir(), "vidal-formats-"));
afterAll(() => rmSync(scratch, { recursive: true }));

describe.each(Object.entries(FORMATS))("%s", (name, format) => {
  const copyOf = (version) => unpackSample(name, mkdtempSync(join(scratch, "sample-")), version);

  test.each(versionsOf(name))("the sample of version %d opens, with all that it held", async (version) => {
    expect(await contentOf(format, await copyOf(version))).toMatchObject(readJson(SAMPLES, `${name}-${version}.json`));
  });

  // This test fails once the code writes a new version of the format. samples/README.md says how to add its sample.
  if (format.version) {
    test("the version after the newest sample's is refused as newer", async () => {
      const dir = await copyOf(undefined);
      await format.version.set(dir, versionsOf(name).at(-1) + 1);
      await expect(contentOf(format, dir)).rejects.toThrow(/newer (release|version)|Install release/);
    });
  }
});
