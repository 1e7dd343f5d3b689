/**
 * Starts two real nodes in this process, for the test file that imports this one. They have no broker, since records
 * and management need none.
 */
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll } from "@jest/globals";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { PlatformAdmin } from "../../client/index.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { NODE_BASE } from "../../common/protocol/link/wire-format.js";
import { ensureAdministrator } from "../../common/admin/management/on-host.js";
import { pemFingerprint } from "../../common/protocol/pki/fingerprint.js";
import { startNode } from "../../platform/main.js";
import { AUTHORITY, holder, KEY } from "../common/identities.js";
import { until } from "../support/until.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-two-nodes-"));
const file = (name, content) => {
  writeFileSync(join(dir, name), content);
  return join(dir, name);
};
const ca = file("ca.crt", AUTHORITY.cert);
const key = file("key.pem", KEY);
const tlsOf = ({ identity, pem }) => ({ ca, key, cert: file(`${identity.oid}.crt`, pem.cert) });
const first = await freePortRange(5);
const urlOf = (offset) => `https://localhost:${first + offset}`;
export const nodes = [holder("node", "1.2.3.0.1.1"), holder("node", "1.2.3.0.1.2")];
const opened = [];
const closedAfterAll = (client) => {
  opened.push(client);
  return client;
};
export const adminsAs = (oid) => {
  const tls = tlsOf(holder("admin", oid));
  return nodes.map((_, i) => closedAfterAll(new PlatformAdmin({ url: urlOf(2 + i), ...tls })));
};
export const [atA, atB] = adminsAs("1.2.3.0.3.1");
export const linked = async (admin) => (await admin.status()).peers[0].linked;
let running = [];

/** A connection to node A (0) or B (1) in this holder's name. */
export function connectionAs({ pem }, node, headers?) {
  return closedAfterAll(new JsonConnection({ url: urlOf(node), pem, headers }));
}

/** Stops both nodes, and starts only this one, so that it has nothing but its own disk. Then the other joins it. */
export async function restartAlone(node, whileAlone) {
  await Promise.all(running.splice(0).map((each) => each.stop()));
  running.push(await start(nodes[node], node));
  await whileAlone();
  running.push(await start(nodes[1 - node], 1 - node));
  await until("the nodes to link", async () => (await linked(atA)) && (await linked(atB)));
}

/** Returns a function that hands records to node A in this holder's name, and gives the refusals. */
export function uploaderAs(signer) {
  const connection = connectionAs(signer, 0);
  return async (records) => (await connection.call("POST", `${NODE_BASE}/records`, { body: { records } })).refusals;
}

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
  await ensureAdministrator(config.dataDir, { name: "betrieb", certificate: pemFingerprint(KEY, "The key") });
  return startNode(file(`${i}.json`, JSON.stringify(config)));
}

beforeAll(async () => {
  running = await Promise.all(nodes.map(start));
  await until("the nodes to link", async () => (await linked(atA)) && (await linked(atB)));
});
afterAll(async () => {
  await Promise.all([...opened.map((client) => client.close()), ...running.map((node) => node.stop())]);
  rmSync(dir, { recursive: true });
});
