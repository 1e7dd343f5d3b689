/** The formats of the files that `vidal ca`, `vidal init`, `vidal demo` and operators write. */
import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readAuthority, readRequestFile, writeCertificate, writeRequest } from "../../cli/ca/certificates.js";
import { readDemoState, saveDemoState } from "../../cli/demo/state.js";
import { readDescription } from "../../cli/init/description.js";
import { ServiceFolder } from "../../cli/init/service-folder.js";
import { initHost } from "../../cli/init/host.js";
import { readAdminProfile, readProfile } from "../../client/index.js";
import { readConfig } from "../../common/base/config/config-file.js";
import { passwordMatches } from "../../common/protocol/pki/password.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { LagebildConfig } from "../../lagebild/config.js";
import { LagemodulConfig } from "../../lagemodul/config.js";
import { StandaloneConfig } from "../../lagemodul/standalone/config.js";
import { LdbConfig } from "../../ldb/config.js";
import { LddConfig } from "../../ldd/config.js";
import { NodeConfig } from "../../platform/config.js";
import { BridgeConfig } from "../../ucri1/config.js";
import { readJson, textVersion, writeJson, type Format } from "./format.js";
import { certify, KOELN, METTMANN, PASSWORD, sampleAuthority } from "./identities.js";

const DESCRIPTION = `operator: { name: Land NRW, ags: 05000000 }
support: { phone: 0211 0, email: it@example.org }
sites:
  a: { host: a.example.org }
  b: { host: b.example.org }
ldd: { host: a.example.org }
ldb: { host: a.example.org }
kreise:
  koeln: { ags: 05315000, name: Stadt Köln, host: a.example.org }
`;

const lagemodul = { oid: `${KOELN}.1`, url: "https://127.0.0.1:8443", username: "stab", password: PASSWORD };
const BY_HAND = {
  "lagebild.json": { dataDir: "lagebild", operator: "Stadt Köln", lagemodul, signIn: { totpRequired: true } },
  "ucri1.json": {
    dataDir: "ucri1",
    lagemodul,
    system: {
      id: "koeln",
      url: "https://els.example.org",
      signInAtBridge: { clientId: "els", clientSecret: PASSWORD },
    },
    partners: [{ id: "mettmann", oid: `${METTMANN}.1`, speaks: "ucri1" }],
  },
  "standalone.json": {
    standalone: true,
    oid: KOELN,
    listen: { port: 8443, security: "tls" },
    participants: [{ oid: `${KOELN}.1`, systemName: "ELS" }],
    accounts: [{ username: "els", oids: [`${KOELN}.1`] }],
  },
};

const bySchema = (schema) => (file) => readConfig(file, schema);
const READERS = {
  "node/config.json": bySchema(NodeConfig),
  "node/admin.json": readAdminProfile,
  "lagemodul-koeln/config.json": bySchema(LagemodulConfig),
  "lagemodul-koeln/els.json": readProfile,
  "ldd/config.json": bySchema(LddConfig),
  "ldb/config.json": bySchema(LdbConfig),
  "lagebild.json": bySchema(LagebildConfig),
  "ucri1.json": bySchema(BridgeConfig),
  "standalone.json": bySchema(StandaloneConfig),
};

/**
 * The values in `read` for the keys that the file has `given`. That leaves out defaults, which may change between
 * releases.
 */
function stated(read, given) {
  if (typeof read !== "object") return read;
  if (Array.isArray(read)) return read.map((each, index) => stated(each, given[index]));
  return Object.fromEntries(Object.keys(given).map((key) => [key, stated(read[key], given[key])]));
}

const newOutcome = () => ({ written: [], edited: [], unsigned: [] });

export const SET_UP_FORMATS: Record<string, Format> = {
  ca: {
    async write(dir) {
      await certify(dir, "mettmann", "lagemodul", METTMANN);
      writeFileSync(join(dir, "ca.key"), (await sampleAuthority()).key);
      const subject = {
        name: "Stadt Köln",
        role: "lagemodul",
        oids: [KOELN],
        hosts: ["koeln.example.org", "10.0.0.1"],
      };
      await writeRequest({ key: join(dir, "test.key"), request: join(dir, "koeln.csr") }, subject);
    },
    async read(dir) {
      const authority = readAuthority(dir);
      const signed = await writeCertificate(authority, readRequestFile(join(dir, "koeln.csr")), 30);
      const identify = (file) => new Trust(authority.cert).identify(new X509Certificate(readFileSync(file)));
      return { earlier: identify(join(dir, "mettmann.crt")), signed, signedFor: identify(signed.cert).oid };
    },
    mustContain: ["Stadt Köln", METTMANN],
  },

  configuration: {
    async write(dir) {
      const file = join(dir, "network.yaml");
      const dataDir = join(dir, "var");
      writeFileSync(file, DESCRIPTION);
      await initHost(readDescription(file), { host: "a.example.org", dir, dataDir });
      for (const name of readdirSync(dir, { recursive: true })) {
        const path = join(dir, name);
        if (name in READERS) writeFileSync(path, readFileSync(path, "utf8").replaceAll(dataDir, "/var/lib/vidal"));
        else if (/\.(?!hash$|password$|yaml$)[^./]+$/.test(name)) rmSync(path);
      }
      for (const [name, settings] of Object.entries(BY_HAND)) writeJson(dir, name, settings);
    },
    read: async (dir) => ({
      description: readDescription(join(dir, "network.yaml")),
      ...Object.fromEntries(
        Object.entries(READERS).map(([name, read]) => [name, stated(read(join(dir, name)), readJson(dir, name))]),
      ),
    }),
    mustContain: ["amqps://", "scrypt:", "/var/lib/vidal/ldb"],
  },

  "init-record": {
    async write(dir) {
      const folder = new ServiceFolder(dir, KOELN, newOutcome());
      for (const name of ["untouched.json", "edited.json"]) await folder.writeUnlessEdited(name, { port: 8443 });
      writeJson(dir, "edited.json", { port: 443 });
    },
    async read(dir) {
      const outcome = newOutcome();
      const folder = new ServiceFolder(dir, KOELN, outcome);
      for (const name of ["untouched.json", "edited.json"]) await folder.writeUnlessEdited(name, { port: 9443 });
      return outcome;
    },
    mustContain: [`"written":["./untouched.json"]`, `"edited":["./edited.json"]`],
    version: textVersion(".init.json", /(?<="format": )\d+/),
  },

  demo: {
    async write(dir) {
      await saveDemoState(dir, await readDemoState(dir, { port: 9190, rootOid: "1.2.4" }), ["mettmann"]);
    },
    async read(dir) {
      const state = await readDemoState(dir, {});
      const { password, hash } = state.secrets.mettmann;
      return { ...state, format: undefined, passwordMatches: await passwordMatches(password, hash) };
    },
    mustContain: ["9190", `"passwordMatches":true`],
    version: textVersion("state.json", /(?<="format": )\d+/),
  },
};
