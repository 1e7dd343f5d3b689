import { X509Certificate } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { Agent, request } from "undici";
import { CachedCheck } from "../../common/observe/metrics/cached-check.js";
import { storageCheck } from "../../common/observe/metrics/storage-check.js";
import { Store } from "../../common/base/storage/store.js";
import { createPki, newFolder } from "../ldd/signed-messages.js";
import { until } from "../support/until.js";
import { checkSettings, readiness, scrape, USER, useMonitors } from "./sample-monitor.js";

const monitor = useMonitors();
const { archivist } = createPki();

test("a service that is not ready says why, and is alive all the same", async () => {
  const service = await monitor();
  service.warnings = ["A node is away.", undefined];
  expect(await readiness(service.url)).toEqual({ status: 200, ready: true, faults: [], warnings: ["A node is away."] });
  service.faults = [false, "The disk is full."];
  expect(await readiness(service.url)).toMatchObject({ status: 503, ready: false, faults: ["The disk is full."] });
  expect((await scrape(service.url)).vidal_ready).toBe(0);
  expect((await fetch(`${service.url}/livez`)).status).toBe(200);
});

test("certificates show their end, and one that has ended makes the service not ready", async () => {
  const metrics = await scrape((await monitor({ tls: archivist.files })).url);
  const end = Date.parse(new X509Certificate(archivist.pem.cert).validTo) / 1000;
  expect(metrics['vidal_certificate_expiry_timestamp_seconds{certificate="own"}']).toBe(end);
  expect(metrics['vidal_certificate_expiring{certificate="own"}']).toBe(1);
  const expired = await monitor({ tls: { cert: createPki(Date.now() - 31 * 86_400_000).archivist.files.cert } });
  expect((await readiness(expired.url)).faults).toEqual([
    expect.stringMatching(/own certificate ended on .* Renew it/),
  ]);
});

test("other routes, other methods and a flood are refused, though never the question whether it lives", async () => {
  const { url } = await monitor();
  const status = async (path, method = "GET") => {
    const { statusCode, body } = await request(url + path, { method });
    await body.dump();
    return statusCode;
  };
  expect([await status("/admin/v1/status"), await status("/metrics", "POST")]).toEqual([404, 405]);
  const burst = () => Promise.all(Array.from({ length: 50 }, () => status("/readyz")));
  await until("a refusal", async () => (await burst()).includes(429));
  expect(await status("/livez")).toBe(200);
});

test("with TLS and a CA, only a holder of its certificates is answered", async () => {
  const { url } = await monitor({ metrics: { tls: archivist.files } });
  const ask = async (connect) => {
    const dispatcher = new Agent({ connect });
    const answer = request(`${url.replace("http", "https")}/livez`, { dispatcher });
    return answer.then(({ body }) => body.text()).finally(() => dispatcher.destroy());
  };
  expect(await ask(archivist.pem)).toContain("alive");
  await expect(ask({ ca: archivist.pem.ca })).rejects.toBeDefined();
  await expect(fetch(`${url}/livez`)).rejects.toBeDefined();
});

test("a taken port, a wrong TLS key and weak SNMP settings are refused by the name of their key", async () => {
  const { config } = await monitor({ snmp: {} });
  await expect(monitor({ metrics: { port: config.metrics.port } })).rejects.toThrow(/\("metrics"\) is taken/);
  await expect(monitor({ snmp: { port: config.snmp.port } })).rejects.toThrow(/\("snmp"\) is taken/);
  const { cert } = archivist.files;
  await expect(monitor({ metrics: { tls: { cert, key: cert } } })).rejects.toThrow(/"metrics.tls" cannot be used/);
  for (const weak of [
    { authProtocol: "MD5" },
    { authProtocol: "SHA" },
    { privProtocol: "DES" },
    { privKey: "short" },
  ]) {
    expect(() => checkSettings({ snmp: { ...USER, ...weak } }, "It")).toThrow(`"snmp.${Object.keys(weak)[0]}" must be`);
  }
  expect(() => checkSettings({ snmp: { user: "nms" } }, "It")).toThrow(`"snmp.authKey" is missing`);
  expect(checkSettings({ metrics: {}, snmp: { ...USER } }, "It")).toMatchObject({
    metrics: { host: "127.0.0.1" },
    snmp: { host: "127.0.0.1" },
  });
});

test("something that stalls is asked once, its old answer serves briefly, and then it counts as failed", async () => {
  const answers = [];
  const ask = () => new Promise((resolve) => answers.push(resolve));
  const check = new CachedCheck("Redis", ask, { reuseMs: 0, fallbackAfterMs: 5, timeoutMs: 500 });
  const first = check.result();
  await Promise.resolve().then(() => answers[0](1));
  expect(await first).toEqual({ value: 1 });
  expect(await check.result()).toEqual({ value: 1 });
  expect(await until("its patience", async () => (await check.result()).fault)).toContain("Redis does not answer");
  expect(answers).toHaveLength(2);
  answers[1](2);
  await until("the late answer", async () => (await check.result()).value === 2);
});

test("a store that refuses writes is reported, and found to work again with no message to try it", async () => {
  const store = new Store(join(newFolder(), "a.db"), { migrations: ["CREATE TABLE t (a)"] });
  const checkStorage = storageCheck(store);
  store.db.pragma("query_only = ON");
  await expect(store.write((tx) => tx.run("INSERT INTO t VALUES (1)"))).rejects.toThrow("cannot be written");
  expect(await checkStorage()).toMatchObject({
    storage: { writable: false },
    fault: expect.stringContaining("Free space"),
  });
  store.db.pragma("query_only = OFF");
  await until("the store to work", async () => (await checkStorage()).storage.writable);
  expect(store.db.pragma("user_version", { simple: true })).toBe(1);
  store.close();
});
