/** Standalone Lagemodule as processes of their own. They need no broker and no demo. */
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { readProfile, VidalClient } from "../../client/index.js";
import { testRsaKey } from "../support/rsa-keys.js";

/**
 * Call once at the top of a test file. It returns a function that starts a Lagemodul; each ends with its test, or
 * with the file if `shared` is set.
 */
export function useStandalone({ shared = false } = {}) {
  const root = mkdtempSync(join(tmpdir(), "vidal-ucrm-"));
  const cleanUps = [];
  const cleanUp = () => Promise.all(cleanUps.splice(0).map((step) => step()));
  let key;
  let count = 0;
  if (!shared) afterEach(cleanUp);
  afterAll(async () => {
    await cleanUp();
    rmSync(root, { recursive: true, force: true });
  });

  /** Making a key takes a second, so all Lagemodule share one. */
  async function seedKeys(dataDir, names) {
    await (key ??= testRsaKey().then((pem) => writeFileSync(join(root, "shared.key"), pem)));
    mkdirSync(join(dataDir, "pki"), { recursive: true });
    for (const name of names) copyFileSync(join(root, "shared.key"), join(dataDir, "pki", `${name}.key`));
  }

  /**
   * `participants` maps a name to a participant's settings, or to its OID; each gets an account of that name.
   * `configure` gets the configuration and the Lagemodul before every start, and returns keys to replace.
   * With `start: false` it is only prepared, so that others can learn its ports first.
   */
  return async function startStandalone({
    oid = "1.2.3.9.1",
    participants = { els: `${oid}.1`, stab: `${oid}.2` },
    security = "plain-http",
    configure = () => ({}),
    start = true,
  } = {}) {
    const name = `ucrm-${++count}`;
    const port = await freePortRange(4);
    const supervisor = new Supervisor();
    const clients = new Map();
    const roster = Object.entries(participants).map(([username, given]) => ({
      username,
      settings: { systemName: username, ...(typeof given === "string" ? { oid: given } : given) },
    }));
    const config = () => {
      const base = {
        standalone: true,
        oid,
        dataDir: ucrm.dir,
        listen: { port, security },
        participants: roster.map(({ settings }) => settings),
        accounts: roster.map(({ username, settings }) => ({ username, oids: [settings.oid] })),
      };
      return { ...base, ...configure(base, ucrm) };
    };
    const spec = serviceSpec(root, { name, command: "lagemodul", ports: [port], config });
    const ucrm = {
      oid,
      port,
      dir: spec.dir,
      p2pPort: port + 1,
      sparePorts: [port + 2, port + 3],
      profileFile: (username) => join(ucrm.dir, "profiles", `${username}.json`),
      profile: (username) => readProfile(ucrm.profileFile(username)),
      client: (username) =>
        clients.get(username) ??
        clients.set(username, new VidalClient(ucrm.profile(username), { retrySeconds: 60 })).get(username),
      log: () => readFileSync(spec.logFile, "utf8"),
      pid: () => supervisor.pid(name),
      kill: () => supervisor.kill(name),
      stop: () => supervisor.stop(name),
      start: () => supervisor.start(spec),
    };
    cleanUps.push(() => Promise.all([...[...clients.values()].map((client) => client.close()), supervisor.stopAll()]));
    await seedKeys(ucrm.dir, ["ca", "ucrm", ...roster.map(({ username }) => `account-${username}`)]);
    if (start) await ucrm.start();
    return ucrm;
  };
}
