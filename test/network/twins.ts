import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach } from "@jest/globals";
import { serviceSpec } from "../../cli/demo/service-process.js";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { Supervisor } from "../../cli/supervisor/supervisor.js";
import { LagemodulAdmin, VidalClient } from "../../client/index.js";
import { until } from "../support/until.js";

/** Call once at the top of a test file. It returns a function that makes a twin, which is stopped after its test. */
export function useTwins(network) {
  const cleanUps = [];
  afterEach(() => Promise.all(cleanUps.splice(0).map((cleanUp) => cleanUp())));

  /** A second Lagemodul with the first one's configuration, but with its own ports and an empty data folder. */
  return async function twinOf(first) {
    const port = await freePortRange(3);
    const name = `twin-${first.oid.split(".").at(-1)}`;
    const config = () => ({
      ...JSON.parse(readFileSync(first.configFile, "utf8")),
      dataDir: spec.dir,
      listen: { port },
      management: { port: port + 1 },
      metrics: { port: port + 2 },
    });
    const service = { name, command: "lagemodul", ports: [port, port + 1], config, adminKey: first.adminProfile.key };
    const spec = serviceSpec(join(network.dir, "extra"), service);
    const supervisor = new Supervisor();
    const twin = {
      dir: spec.dir,
      configFile: join(network.dir, "extra", "config", `${name}.json`),
      client: new VidalClient({ ...first.profile, url: `https://127.0.0.1:${port}` }, { retrySeconds: 0 }),
      admin: new LagemodulAdmin({ ...first.adminProfile, url: `https://127.0.0.1:${port + 1}` }),
      monitor: (path) => fetch(`http://127.0.0.1:${port + 2}${path}`),
      start: () => supervisor.start(spec),
      kill: () => supervisor.kill(name),
    };
    cleanUps.push(() => Promise.all([twin.client.close(), twin.admin.close(), supervisor.stopAll()]));
    return twin;
  };
}

export const alarmsOf = async ({ admin }) => (await admin.status()).alarms.join("\n");
export const untilAlarm = (lagemodul, text) =>
  until(`"${text}"`, async () => (await alarmsOf(lagemodul)).includes(text));
export const untilReady = ({ admin }) =>
  until("both links", async () => (await admin.status()).accesses.every(({ state }) => state === "ready"));
