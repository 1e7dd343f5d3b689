/** Two real nodes in this process. They have no broker, which records and management do not need. */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { freePortRange } from "../../cli/runtime/ports.js";
import { PlatformAdmin } from "../../client/index.js";
import { Connection } from "../../common/http/connection.js";
import { NODE_BASE } from "../../common/link/protocol.js";
import { ensureAdministrator } from "../../common/management/console.js";
import { fingerprintIn } from "../../common/pki/fingerprint.js";
import { signRecord } from "../../common/records/record.js";
import { startNode } from "../../platform/main.js";
import { AUTHORITY, holder, KEY } from "../common/identities.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-revocation-"));
const file = (name, content) => (writeFileSync(join(dir, name), content), join(dir, name));
const [ca, key] = [file("ca.crt", AUTHORITY.cert), file("key.pem", KEY)];
const tlsOf = ({ identity, pem }) => ({ ca, key, cert: file(`${identity.oid}.crt`, pem.cert) });
const first = await freePortRange(5);
const urlOf = (offset) => `https://localhost:${first + offset}`;
const nodes = [holder("node", "1.2.3.0.1.1"), holder("node", "1.2.3.0.1.2")];
const opened = [];
const kept = (client) => opened[opened.push(client) - 1];
const adminsAs = (oid) => {
  const tls = tlsOf(holder("admin", oid));
  return nodes.map((_, i) => kept(new PlatformAdmin({ url: urlOf(2 + i), ...tls })));
};
const [atA, atB] = adminsAs("1.2.3.0.3.1");
const linked = async (admin) => (await admin.status()).peers[0].linked;
let running = [];

async function start(node, i) {
  const config = {
    dataDir: join(dir, `${i}`),
    tls: tlsOf(node),
    url: urlOf(i),
    peers: [urlOf(1 - i)],
    logLevel: "error",
    listen: { host: "localhost", port: first + i },
    management: { host: "localhost", port: first + 2 + i },
    broker: { urls: [`amqps://localhost:${first + 4}`], username: "none", password: "none" },
  };
  await ensureAdministrator(config.dataDir, { name: "betrieb", certificate: fingerprintIn(KEY, "The key") });
  return startNode(file(`${i}.json`, JSON.stringify(config)));
}

beforeAll(async () => {
  running = await Promise.all(nodes.map(start));
  while (!(await linked(atA)) || !(await linked(atB))) await setTimeout(100);
});
afterAll(async () => {
  await Promise.all([...opened.map((client) => client.close()), ...running.map((node) => node.stop())]);
  rmSync(dir, { recursive: true });
});

test("a revoked administrator is shut out of both nodes, and a colleague is not", async () => {
  const leaving = adminsAs("1.2.3.0.3.2");
  for (const admin of leaving) await admin.rules();
  await expect(atA.revoke("1.2.3.0.3.2")).rejects.toThrow("Nothing was revoked");
  for (const admin of leaving) await admin.rules();
  await atA.revoke("1.2.3.0.3.2", { unregistered: true });
  for (const admin of leaving) {
    while (!/revoked/.test(await admin.rules().then(String, String))) await setTimeout(100);
    await expect(admin.setRules([])).rejects.toMatchObject({ code: expect.stringMatching(/FORBIDDEN|UNREACHABLE/) });
  }
  expect(await atB.rules()).toEqual([]);
});

test("a revoked node loses its links, and its records no longer get in through a Lagemodul", async () => {
  const { pem } = holder("lagemodul", "1.2.3.1.276.5.1.1.58.0.1");
  const lagemodul = kept(new Connection({ url: urlOf(0), pem }));
  const passOn = async (effect, version) => {
    const records = [await signRecord(nodes[1], { kind: "rules", version, rules: [{ effect }] })];
    return (await lagemodul.call("POST", `${NODE_BASE}/records`, { body: { records } })).refusals;
  };
  expect(await passOn("allow", 1)).toEqual([]);

  await expect(atB.revoke("1.2.3.0.1.2")).rejects.toThrow("at one of the others");
  await atA.revoke("1.2.3.0.1.2");
  while ((await linked(atA)) || (await linked(atB))) await setTimeout(100);
  expect(await passOn("deny", 2)).toEqual(["The certificate of 1.2.3.0.1.2 is revoked."]);
  expect(await atA.rules()).toEqual([{ effect: "allow" }]);
});
