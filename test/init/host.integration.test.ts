import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { parseDescription } from "../../cli/init/description.js";
import { initHost } from "../../cli/init/host.js";
import { readConfiguredService } from "../../cli/backup/service-kinds.js";
import { createAuthority, issueCertificate } from "../../common/protocol/pki/certificate-authority.js";
import { contentsOf } from "../backup/fixture.js";
import { vidal } from "../network/network.js";
import { testRsaKey } from "../support/rsa-keys.js";

const root = mkdtempSync(join(tmpdir(), "vidal-init-"));
const dir = join(root, "etc");
const HOST = "a.example.org";
const NETWORK = {
  operator: { name: "Land", ags: "05000000" },
  support: { phone: "0211 0", email: "it@example.org" },
  sites: { a: { host: HOST }, b: { host: "b.example.org" } },
  ldd: { host: HOST },
  ldb: { host: HOST },
  kreise: { koeln: { ags: "05315000", name: "Stadt Köln", host: "koeln.example.org" } },
};
const init = (changes = {}, into = dir) =>
  initHost(parseDescription(JSON.stringify({ ...NETWORK, ...changes }), "test"), {
    host: HOST,
    dir: into,
    dataDir: join(root, "var"),
  });

function copy(name) {
  cpSync(dir, join(root, name), { recursive: true });
  return join(root, name);
}

beforeAll(async () => {
  // `vidal init` uses a key that it finds. Making one takes a second, so all holders get the same key.
  const key = await testRsaKey();
  const holders = { node: ["node-a", "broker-a", "admin"] };
  for (const name of ["ldd", "ldb"])
    holders[`lagemodul-${name}`] = [name, `lagemodul-${name}`, `admin-lagemodul-${name}`];
  for (const [folder, names] of Object.entries(holders)) {
    mkdirSync(join(dir, folder, "keys"), { recursive: true });
    for (const name of names) writeFileSync(join(dir, folder, "keys", `${name}.key`), key);
  }
  const ca = createAuthority(key, "Test CA", "1.2.3", 1);
  for (const request of (await init()).unsigned) {
    writeFileSync(request.replace(/csr$/, "crt"), issueCertificate(ca, readFileSync(request, "utf8"), 1));
    writeFileSync(join(dirname(request), "ca.crt"), ca.cert);
  }
});
afterAll(() => rmSync(root, { recursive: true }));

test("a host gets valid configurations for what runs on it and for nothing else, with no secret in them", async () => {
  const files = contentsOf(dir);
  const configs = Object.keys(files).filter((name) => name.endsWith("config.json"));
  const services = [];
  for (const name of configs) services.push(await readConfiguredService(join(dir, name)));
  expect(services.map(({ name }) => name).sort()).toEqual(["lagemodul", "lagemodul", "ldb", "ldd", "node"]);
  const secrets = Object.keys(files).flatMap((name) => (/\.(password|hash)$/.test(name) ? files[name].trim() : []));
  expect(new Set(secrets).size).toBe(6);
  for (const secret of secrets) expect(configs.filter((name) => files[name].includes(secret))).toEqual([]);
});

test("a second run with a Kreis added keeps every key, secret and file, and asks only for that Kreis's certificates", async () => {
  const before = contentsOf(dir);
  const mettmann = { ags: "05158000", name: "Kreis Mettmann", host: HOST };
  const { written, unsigned, edited } = await init({ kreise: { mettmann, ...NETWORK.kreise } });
  expect(contentsOf(dir)).toMatchObject(before);
  expect(unsigned).toHaveLength(3);
  expect([...written, ...unsigned, ...edited].filter((file) => !file.includes("lagemodul-mettmann/"))).toEqual([]);
});

test("a new site changes the files that name sites, except one that was edited by hand", async () => {
  const into = copy("edited");
  const config = join(into, "node/config.json");
  appendFileSync(config, "\n");
  const mine = readFileSync(config, "utf8");
  expect((await init({}, into)).edited).toEqual([]);

  const changes = { sites: { a: { host: HOST }, c: { host: "c.example.org" } } };
  for (let run = 0; run < 2; run++) expect((await init(changes, into)).edited).toEqual([config]);
  expect(readFileSync(config, "utf8")).toBe(mine);
  for (const file of [
    `${config}.new`,
    join(into, "node/broker/definitions.json"),
    join(into, "lagemodul-ldd/config.json"),
  ])
    expect(readFileSync(file, "utf8")).toContain("c.example.org");
  cpSync(`${config}.new`, config);
  expect((await init(changes, into)).edited).toEqual([]);
  expect(existsSync(`${config}.new`)).toBe(false);
});

test("a description that gives a folder another identity changes nothing", async () => {
  const before = contentsOf(dir);
  await expect(init({ operator: { name: "Land", ags: "06000000" } })).rejects.toThrow(
    "lagemodul-ldd belongs to 1.2.3.1.276.5",
  );
  expect(contentsOf(dir)).toEqual(before);
});

test.each([
  [
    "node",
    "node",
    (config) => (config.broker.password = { fromEnv: "VIDAL_UNSET" }),
    '"broker.password" names an environment',
  ],
  ["lagemodul", "lagemodul-ldd", (config) => (config.listen.port = "8443"), '"listen.port" must be integer'],
  ["ldd", "ldd", (config) => delete config.lagemodul.username, '"lagemodul.username" is missing'],
  [
    "ldb",
    "ldb",
    (config) => (config.redis.pasword = "hunter2"),
    '"redis.pasword" is unknown (did you mean "password"?)',
  ],
])("vidal %s refuses a wrong configuration by its key", async (command, folder, spoil, fault) => {
  const config = JSON.parse(readFileSync(join(dir, folder, "config.json"), "utf8"));
  spoil(config);
  const file = join(dir, folder, "wrong.json");
  writeFileSync(file, JSON.stringify(config));
  const result = await vidal([command, "--config", file]);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(fault) });
  expect(result.stderr).not.toContain("hunter2");
});
