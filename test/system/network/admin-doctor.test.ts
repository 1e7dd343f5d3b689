import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "@jest/globals";
import { freePortRange } from "../../../cli/supervisor/ports.js";
import { useScratch } from "../../network/admin-steps.js";
import { certify, configOf, useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { useNetwork, vidal } from "../../network/network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const scratch = useScratch();
const through = (...urls) => ({ accesses: urls.map((url) => ({ routes: [{ url }] })) });

async function brokenStep(file) {
  const { code, stdout } = await vidal(["doctor", "--config", file, "--json"]);
  expect(code).toBe(1);
  const { broken } = JSON.parse(stdout);
  return `${broken.step}: ${broken.text}`;
}

test("the doctor passes a sound Lagemodul, with a test message to each node", async () => {
  const { code, stdout } = await network.vidal(["doctor", "--lagemodul", "mettmann"]);
  expect({ code, stdout }).toEqual({ code: 0, stdout: expect.stringContaining("Every step works.") });
  expect(stdout.match(/ok +test message/g)).toHaveLength(2);
});

const FAULTS = {
  "a misspelt key": [() => ({ acesses: [] }), /^configuration: .*acesses/],
  "another certificate's key": [
    ({ tls }) => ({ tls: { ...tls, key: network.manifest.participants.koeln.key } }),
    /^certificates: .*is not the key of/,
  ],
  "an expired certificate": [
    () => ({ tls: certify(network.dir, "lagemodul", ["1.2.3.1.9"], { days: 1, now: Date.now() - 2 * 86_400_000 }) }),
    /^certificates: .*Set the clock, or renew/,
  ],
  "a damaged store": [
    () => {
      mkdirSync(join(scratch.dir, "damaged"));
      scratch.save("damaged/lagemodul.db", "no database");
      return { dataDir: "damaged" };
    },
    /^data folder: .*Restore it from a backup/,
  ],
  "a closed port": [async () => through(`https://127.0.0.1:${await freePortRange(1)}`), /^network: Nothing listens/],
  "a server that is no node": [() => through(network.manifest.participants.koeln.url), /^TLS: .*is no node/],
  "the node's management port": [
    () => through(network.manifest.management["node-a"].url),
    /^log-in: .*not the node's port/,
  ],
};

test.each(Object.keys(FAULTS))("the doctor names %s as the first broken step", async (name) => {
  const [change, expected] = FAULTS[name];
  const config = configOf(network, "lagemodul-mettmann");
  expect(await brokenStep(scratch.save("faulty.json", { ...config, ...(await change(config)) }))).toMatch(expected);
});

test("the doctor names a clock that is five minutes slow", async () => {
  const slowClock = join(scratch.dir, "slow-clock.mjs");
  writeFileSync(slowClock, "const now = Date.now; Date.now = () => now() - 300_000;");
  const before = process.env.NODE_OPTIONS ?? "";
  const env = { ...process.env, NODE_OPTIONS: `${before} --import ${pathToFileURL(slowClock)}` };
  const { stdout } = await network.vidal(["doctor", "--lagemodul", "mettmann"], { env });
  expect(stdout).toMatch(/First broken step: clock\. This machine's clock is (29|30)\d s behind .* NTP/);
});

test("the doctor tells a logged-out, a stopped and a revoked Lagemodul apart", async () => {
  const extra = await startExtraLagemodul();
  await extra.admin.logOutOfPlatform();
  expect(await brokenStep(extra.configFile)).toMatch(/^test message: .*vidal lagemodul login/);
  await extra.stop();
  expect(await brokenStep(extra.configFile)).toMatch(/^Lagemodul: .*not running/);
  await network.platformAdmin().revoke(extra.oid);
  expect(await brokenStep(extra.configFile)).toMatch(/^log-in: .*revoked/);
});
