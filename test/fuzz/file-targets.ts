/** Fuzz targets for the files that operators write, and that the commands read back. */
import { resolve } from "node:path";
import { expect } from "@jest/globals";
import fc from "fast-check";
import { parseDescription } from "../../cli/init/description.js";
import { planNetwork } from "../../cli/init/planning.js";
import { checkManifest } from "../../cli/backup/manifest.js";
import { readConfig } from "../../common/base/config/config-file.js";
import { outlinesOf } from "../../lagebild/rules/boundaries.js";
import { KREISE } from "../../lagebild/rules/kreise.js";
import { StandaloneConfig } from "../../lagemodul/standalone/config.js";
import { mutatedJson, mutatedText } from "./mutations.js";
import { fileWith, type FuzzTarget } from "./target.js";

const DESCRIPTION = `
operator: { name: Land, ags: 05000000 }
support: &it { phone: "0211 0", email: it@example.org }
sites:
  a: { host: a.example.org, port: 8190 }
ldd: { host: "::1", support: *it }
kreise:
  mettmann: { ags: 05158, name: Kreis Mettmann, host: me.example.org, sites: [a] }
`;

process.env.VIDAL_FUZZ_PASSWORD = "only for this test";
const CONFIGURATION = {
  standalone: true,
  oid: "1.2",
  dataDir: "data",
  listen: { port: 8443 },
  hosts: ["ucrm.test"],
  accounts: [{ username: "els", password: { fromEnv: "VIDAL_FUZZ_PASSWORD" }, oids: ["1.2.1"] }],
};

const manifestWith = (entry) => ({
  format: 1,
  release: "1.0.0",
  service: "ldd",
  oid: "1.2",
  takenAt: "",
  user: "vidal",
  dataDir: "/data",
  paths: [{ key: ["key"], file: "/key" }],
  variables: [],
  items: [{ entry, path: "/a", kind: "file" }],
});

const featureOf = ({ ags, centre: [lon, lat] }) => ({
  properties: { ags },
  geometry: { type: "Polygon", coordinates: [[0, 0.1, 0.2].map((step) => [lon + step, lat - step])] },
});
const FEATURES = KREISE.map(featureOf);

export const FILE_TARGETS: Record<string, FuzzTarget> = {
  "a network's description": {
    input: fc.oneof(
      mutatedText([DESCRIPTION], ["*it", "*none", "&it ", "!!binary ", "<<: ", "? ", "---\n"]),
      mutatedJson([parseDescription(DESCRIPTION, "It")], ["b", "05000000", "localhost"]),
    ),
    runs: 50,
    regressions: ["a: *none", "a: &a { b: *a }"],
    read(text) {
      const { lagemodule } = planNetwork(parseDescription(text, "It"));
      expect(new Set(lagemodule.map(({ oid }) => oid)).size).toBe(lagemodule.length);
    },
  },
  "a configuration": {
    input: fc.oneof(mutatedJson([CONFIGURATION]), mutatedText([JSON.stringify(CONFIGURATION)])),
    runs: 15,
    regressions: [JSON.stringify(CONFIGURATION)],
    read(text) {
      const { dataDir = "/", listen } = readConfig(fileWith(text), StandaloneConfig);
      expect([dataDir[0], Number.isInteger(listen.port)]).toEqual(["/", true]);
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
