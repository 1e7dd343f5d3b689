/** Extra Lagemodule that join the shared demo for one test, which can configure, break and revoke them freely. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { randomInt } from "node:crypto";
import { afterEach } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { LagemodulAdmin, VidalClient } from "../../client/index.js";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import { createCertificateRequest, issueCertificate } from "../../common/protocol/pki/certificate-authority.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import { until } from "../support/until.js";

/**
 * Issues a certificate from the demo's CA. All certificates share one existing key, since making a key takes a second.
 */
export function certify(demoDir, role, oids, { days = 30, now = Date.now() } = {}) {
  const pki = (file) => join(demoDir, "pki", file);
  const [cert, key, holderKey] = ["ca.crt", "ca.key", "admin.key"].map((file) => readFileSync(pki(file), "utf8"));
  const request = createCertificateRequest(holderKey, {
    name: `Gast ${role}`,
    role,
    oids,
    hosts: ["localhost", "127.0.0.1"],
  });
  const file = join(demoDir, "extra", `${oids[0]}-${role}-${randomInt(1e9)}.crt`);
  mkdirSync(join(demoDir, "extra"), { recursive: true });
  writeFileSync(file, issueCertificate({ cert, key }, request, days, now));
  return { ca: pki("ca.crt"), cert: file, key: pki("admin.key") };
}

export function configOf(network, name) {
  return JSON.parse(readFileSync(network.manifest.processes[name].config, "utf8"));
}

/**
 * Call once at the top of a test file. It returns a function that starts a Lagemodul, which is stopped after its test.
 */
export function useExtraLagemodule(network) {
  const cleanUps = [];
  afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

  /**
   * Before every start, `configure` gets the usual configuration and the object that this function returns, and returns
   * the keys to replace. `subtrees` are foreign OIDs for the Lagemodul's certificate. With `linked: false` this
   * function does not wait until the Lagemodul has reached its nodes.
   */
  return async function startExtraLagemodul({ configure = () => ({}), subtrees = [], env = {}, linked = true } = {}) {
    const oid = lagemodulOid("1.2.3", "05162000", randomInt(2, 1e9));
    const name = `extra-${oid.split(".").at(-1)}`;
    const port = await freePortRange(5);
    const supervisor = new Supervisor();
    const password = randomPassword();
    const passwordHash = await hashPassword(password);
    const account = { oid: `${oid}.1`, url: `https://127.0.0.1:${port}`, username: "els", password };
    const profile = { ...account, ...certify(network.dir, "participant", [account.oid]) };
    const adminProfile = { url: `https://127.0.0.1:${port + 1}`, ...certify(network.dir, "admin", [`${oid}.0`]) };
    const config = () => {
      const { operator, services } = configOf(network, "lagemodul-mettmann");
      const base = {
        dataDir: extra.dir,
        tls: extra.tls,
        listen: { port },
        management: { port: port + 1 },
        operator,
        services,
        accesses: ["node-a", "node-b"].map((node) => ({ routes: [{ url: configOf(network, node).url }] })),
        participants: [{ oid: profile.oid, systemName: "Gast" }],
        accounts: [{ username: "els", passwordHash, oids: [profile.oid] }],
      };
      return { ...base, ...configure(base, extra) };
    };
    const spec = serviceSpec(join(network.dir, "extra"), {
      name,
      command: "lagemodul",
      ports: [port, port + 1],
      config,
      adminKey: adminProfile.key,
    });
    const extra = {
      /** The Lagemodul's OID. The OID of its one participant is `client.oid`. */
      oid,
      profile,
      adminProfile,
      dir: spec.dir,
      logFile: spec.logFile,
      sparePort: port + 2,
      configFile: join(network.dir, "extra", "config", `${name}.json`),
      tls: certify(network.dir, "lagemodul", [oid, ...subtrees]),
      client: new VidalClient(profile, { retrySeconds: 60 }),
      admin: new LagemodulAdmin(adminProfile),
      pid: () => supervisor.pid(name),
      kill: () => supervisor.kill(name),
      stop: () => supervisor.stop(name),
      start: () => supervisor.start({ ...spec, env }),
    };
    cleanUps.push(async () => {
      await Promise.all([extra.client.close(), extra.admin.close(), supervisor.stopAll()]);
    });
    await extra.start();
    const ready = async () => (await extra.admin.status()).accesses.every(({ state }) => state === "ready");
    if (linked) await until(`${name} to reach its nodes`, ready);
    return extra;
  };
}
