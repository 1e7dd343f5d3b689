/**
 * Fuzz targets for files that the product wrote and that were damaged afterwards. A damaged file that is still accepted
 * must be read exactly like the intact sample.
 */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@jest/globals";
import fc from "fast-check";
import { Trust } from "../../common/protocol/pki/trust.js";
import { readExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { verifyExport } from "../../ldd/verify/verify-export.js";
import { unpackSample } from "../formats/sample-files.js";
import { batchIn } from "../formats/offline-lagemodul.js";
import { mutatedBytes, mutatedJson } from "./mutations.js";
import { scratch, type FuzzTarget } from "./target.js";

/** A target that damages `file` in a sample from test/formats. The file holds one JSON value, or one in each line. */
async function damaged(sample, file, runs, read): Promise<FuzzTarget> {
  const dir = await unpackSample(sample, join(scratch, file.replaceAll("/", "-")));
  const path = join(dir, file);
  const trust = new Trust(readFileSync(join(dir, "ca.crt")));
  const text = readFileSync(path, "utf8");
  const values = file.endsWith(".json") ? [text] : text.trim().split("\n");
  const withOneChanged = (value, index) =>
    mutatedJson([JSON.parse(value)]).map((json) => values.with(index, json).join("\n"));
  const whole = await read(path, trust);
  return {
    input: fc.oneof(mutatedBytes([text]), ...values.map(withOneChanged)),
    runs,
    regressions: [text],
    async read(content) {
      writeFileSync(path, content);
      expect(await read(path, trust)).toEqual(whole);
    },
  };
}

const exportAround = (path, trust) => verifyExport(trust, join(path, ".."));

export const STORED_TARGETS: Record<string, FuzzTarget> = {
  "a courier's file": await damaged("courier", "from-koeln.courier", 40, batchIn),
  "a checkpoint": await damaged("checkpoint", "checkpoint.json", 40, async (path, trust) => {
    const { archive, size, root, signedAt } = await readExternalCheckpoint(trust, path);
    return { archive, size, root, signedAt };
  }),
  "an export's manifest": await damaged("export", "export/manifest.json", 15, exportAround),
  "an export's entries": await damaged("export", "export/entries.jsonl", 15, exportAround),
};
