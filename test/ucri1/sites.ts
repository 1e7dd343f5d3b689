/** Bridges as processes of their own, each with its dispatch system. */
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { Accounts } from "../../common/admin/accounts/accounts.js";
import { useStandalone } from "../ucrm/standalone.js";
import { DispatchSystem } from "./dispatch-system.js";

export const OIDS = { north: "1.2.3.9.1.1", south: "1.2.3.9.1.2", vendor: "1.2.3.9.1.3", stranger: "1.2.3.9.1.4" };

/**
 * Call this once at the top of a test file. It returns a function that starts a site, which runs until the file's end.
 */
export function useBridges() {
  const root = mkdtempSync(join(tmpdir(), "vidal-ucri1-"));
  const supervisor = new Supervisor();
  const systems = [];
  afterEach(() => systems.forEach((system) => (system.intercept = () => undefined)));
  afterAll(async () => {
    await supervisor.stopAll();
    await Promise.all(systems.map((system) => system.stop()));
    rmSync(root, { recursive: true, force: true });
  });

  /** `site.settings` replaces keys of the configuration at every start. */
  return async function startSite(name, lagemodul, partners, settings = () => ({})) {
    const port = await freePortRange(4);
    const els = new DispatchSystem(port + 1, `http://127.0.0.1:${port}`);
    const config = () => {
      const { url, signInAtBridge, signInAtSystem } = els;
      const system = { id: name, name: `Leitstelle ${name}`, url, signInAtBridge, signInAtSystem };
      const base = { dataDir: spec.dir, lagemodul, listen: { port }, system, partners };
      return { ...base, ...site.settings(base, site) };
    };
    const spec = serviceSpec(root, { name, command: "ucri1", ports: [port], config });
    const site = {
      els,
      settings,
      dir: spec.dir,
      logFile: spec.logFile,
      consolePort: port + 2,
      sparePort: port + 3,
      start: () => supervisor.start(spec),
      pid: () => supervisor.pid(name),
      kill: () => supervisor.kill(name),
      stop: () => supervisor.stop(name),
    };
    systems.push(els);
    await els.start();
    await site.start();
    return site;
  };
}

const PARTNERS = {
  north: { id: "north", oid: OIDS.north, name: "Leitstelle Nord", phone: "0211 1000", speaks: "ucri1" },
  south: { id: "south", oid: OIDS.south, name: "Leitstelle Süd", phone: "0211 2000", speaks: "ucri1" },
  vendor: { id: "vendor", oid: OIDS.vendor, name: "Leitstelle West", phone: "0211 3000" },
};

/** One standalone Lagemodul with the named sites behind it, and UCRI2 participants, for a whole test file. */
export function useSites(settingsByName) {
  const startSite = useBridges();
  const startStandalone = useStandalone({ shared: true });
  const scene: any = {};
  beforeAll(async () => {
    const ucrm = await startStandalone({ participants: OIDS });
    Object.assign(scene, { ucrm, vendor: ucrm.client("vendor"), stranger: ucrm.client("stranger") });
    const start = async ([name, settings]) => {
      const partners = Object.values(PARTNERS).filter(({ id }) => id !== name);
      scene[name] = await startSite(name, ucrm.profile(name), partners, settings);
    };
    await Promise.all(Object.entries(settingsByName).map(start));
  });
  return scene;
}

/** Whether any file beneath these folders holds the text, the logs included. */
export function onDisk(text, ...dirs) {
  const files = dirs.flatMap((dir) => readdirSync(dir, { recursive: true, withFileTypes: true }));
  return files.some((file) => file.isFile() && readFileSync(join(file.parentPath, file.name)).includes(text));
}

export const withConsole = (_base, site) => ({ console: { listen: { port: site.consolePort } } });

/** Makes an account on a site's console: an administrator's, unless `permissions` are given. */
export async function consoleOf({ dir, consolePort }, permissions = undefined) {
  const accounts = new Accounts(dir, {
    permissions: ["accounts.change", ...(permissions ?? [])],
    managing: "accounts.change",
  });
  const username = permissions ? "gast" : "leitung";
  const password = "der Pegel steigt weiter";
  if (permissions) await accounts.setRole("lesen", { permissions });
  await accounts.createUser(username, { password, roles: [permissions ? "lesen" : "administrator"] });
  accounts.close();
  return { url: `http://127.0.0.1:${consolePort}`, username, password };
}
