/** What operators write, and what the commands read back. */
import { resolve } from "node:path";
import { expect } from "@jest/globals";
import fc from "fast-check";
import { parseDescription } from "../../cli/init/description.js";
import { planOf } from "../../cli/init/planning.js";
import { checkManifest } from "../../common/backup/manifest.js";
import { outlinesOf } from "../../lagebild/rules/boundaries.js";
import { KREISE } from "../../lagebild/rules/kreise.js";
import { mutatedJson, mutatedText } from "./mutations.js";
import type { Target } from "./target.js";

const DESCRIPTION = `
operator: { name: Land, ags: 05000000 }
support: &it { phone: "0211 0", email: it@example.org }
sites:
  a: { host: a.example.org, port: 8190 }
ldd: { host: "::1", support: *it }
kreise:
  mettmann: { ags: 05158, name: Kreis Mettmann, host: me.example.org, sites: [a] }
`;

const manifestWith = (entry) => ({
  ...{ format: 1, release: "1.0.0", service: "ldd", oid: "1.2", takenAt: "", user: "vidal", dataDir: "/data" },
  ...{ paths: [{ key: ["key"], file: "/key" }], variables: [], items: [{ entry, path: "/a", kind: "file" }] },
});

const featureOf = ({ ags, centre: [lon, lat] }) => ({
  properties: { ags },
  geometry: { type: "Polygon", coordinates: [[0, 0.1, 0.2].map((step) => [lon + step, lat - step])] },
});
const FEATURES = KREISE.map(featureOf);

export const FILE_TARGETS: Record<string, Target> = {
  "a network's description": {
    input: fc.oneof(
      mutatedText([DESCRIPTION], ["*it", "*none", "&it ", "!!binary ", "<<: ", "? ", "---\n"]),
      mutatedJson([parseDescription(DESCRIPTION, "It")], ["b", "05000000", "localhost"]),
    ),
    runs: 50,
    regressions: ["a: *none", "a: &a { b: *a }"],
    read(text) {
      const { stations } = planOf(parseDescription(text, "It"));
      expect(new Set(stations.map(({ oid }) => oid)).size).toBe(stations.length);
    },
  },
  "a backup's manifest": {
    input: fc.oneof(
      mutatedJson([manifestWith("data/archive.db")]),
      mutatedText(["data/../../a", "files/a.key"]).map((entry) => JSON.stringify(manifestWith(entry))),
    ),
    runs: 200,
    regressions: ["\r", "\u2028"].map((lineEnd) => JSON.stringify(manifestWith(`a${lineEnd}/../../b`))),
    read(json) {
      for (const { entry } of checkManifest(JSON.parse(json), "It").items)
        expect(resolve("/restored", entry)).toMatch(/^\/restored\/[^/]/);
    },
  },
  "the boundaries of the Kreise": {
    input: mutatedJson([FEATURES[0]], ["MultiPolygon"]),
    runs: 50,
    regressions: [`{"properties":{"ags":{"toString":1}}}`],
    read(json) {
      for (const { path, x, y } of outlinesOf({ features: [JSON.parse(json), ...FEATURES.slice(1)] }).values())
        if (!/^(M\d+ \d+(L\d+ \d+)*z)+$/.test(path) || !Number.isFinite(x + y)) throw new Error(`Undrawable: ${path}`);
    },
  },
};
