import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { Agent } from "undici";
import {
  createAuthority,
  createCertificateRequest,
  issueCertificate,
} from "../../common/protocol/pki/certificate-authority.js";
import { onLinux, withFullDisk } from "../support/full-disk.js";
import { readiness, scrape } from "../monitoring/sample-monitor.js";
import { until } from "../support/until.js";
import { AT, incident, QUOTED_AT, valuesOf } from "./incidents.js";
import { useSites } from "./sites.js";

const scene = useSites({ north: (_base, site) => ({ metrics: { port: site.sparePort } }), south: () => ({}) });
const never = () => new Promise(() => undefined);
const words = (els, id) => els.taken(id).map(([word, body]) => body.message ?? word);

async function handOver(more = {}) {
  const dto = incident("south", more);
  expect((await scene.north.els.ask("POST", "incidents", dto)).status).toBe(201);
  return dto;
}

test("what was accepted outlasts the end of both bridges, the Lagemodul and the system, and arrives once", async () => {
  const { north, south, ucrm } = scene;
  await Promise.all([ucrm.kill(), south.els.stop()]);
  const dto = await handOver();
  const id = dto.sharedIncidentId;
  const keyed = { headers: { "Idempotency-Key": "eins" } };
  await north.els.say(id, "eins", keyed);
  await north.kill();
  await Promise.all([north.start(), ucrm.start()]);
  expect((await north.els.ask("POST", "incidents", { ...dto, sentByElsAt: AT })).status).toBe(201);
  expect((await north.els.say(id, "eins", keyed)).status).toBe(200);

  await until(
    "the other bridge to have it",
    async () => (await south.els.ask("GET", `incidents/${id}`)).status === 200,
  );
  await south.stop();
  await north.els.say(id, "zwei");
  await Promise.all([south.start(), south.els.start()]);
  await south.els.reads(id, "zwei");
  expect(words(south.els, id)).toEqual(["incidents", "eins", "zwei"]);
});

onLinux("a bridge reports its link to the Lagemodul, and is not ready while its disk is full", async () => {
  const url = `http://127.0.0.1:${scene.north.sparePort}`;
  const link = `vidal_link_up{link="lagemodul",peer="${scene.ucrm.profile("north").url}"}`;
  expect(await scrape(url)).toMatchObject({ vidal_ready: 1, vidal_storage_writable: 1, [link]: 1 });
  await withFullDisk(scene.north.pid(), async () => {
    expect((await scene.north.els.ask("POST", "incidents", incident("south"))).status).toBe(500);
    expect(await readiness(url)).toMatchObject({ status: 503, faults: [expect.stringContaining("Free space")] });
  });
  await until("it to be ready again", async () => (await readiness(url)).ready);
});

test("a call that a crash cut off is repeated with a mark and the same key, unless the system has acknowledged it", async () => {
  const { north, south } = scene;
  const held = [];
  south.els.intercept = (call) => call.path === "/api/incidents" && held.push(call) && never();
  const [silent, acknowledged] = [(await handOver()).sharedIncidentId, (await handOver()).sharedIncidentId];
  await until("both calls", () => held.length === 2);
  await south.els.acknowledge(acknowledged, "retrieved");
  await south.kill();
  south.els.intercept = () => undefined;
  await south.start();

  expect(valuesOf(await south.els.gets(silent, "incidents")).PossibleRepeat).toBe("true");
  const tries = south.els.calls.filter(({ body }) => body?.sharedIncidentId === silent);
  expect(tries.map(({ headers }) => headers["idempotency-key"])).toEqual(
    Array(2).fill(tries[0].headers["idempotency-key"]),
  );
  await north.els.say(acknowledged, "danach");
  await south.els.reads(acknowledged, "danach");
  expect(words(south.els, acknowledged)).toEqual(["danach"]);
  await north.els.gets(acknowledged, "retrieved");
});

test("fifty incidents pass a system that hangs on another, fails now and then and forgets its tokens", async () => {
  const { els } = scene.south;
  const stuck = incident("south");
  const failed = new Set();
  let release;
  const released = new Promise((resolve) => (release = resolve));
  els.intercept = ({ body }) => {
    if (body?.sharedIncidentId === stuck.sharedIncidentId) return released;
    return body && !failed.has(body.sharedIncidentId) && failed.add(body.sharedIncidentId) && [500];
  };
  await scene.north.els.ask("POST", "incidents", stuck);
  els.tokens.clear();
  const ids = (await Promise.all(Array.from({ length: 50 }, () => handOver()))).map((dto) => dto.sharedIncidentId);
  for (const id of ids) expect(valuesOf(await els.gets(id, "incidents")).PossibleRepeat).toBeUndefined();
  expect(els.taken(stuck.sharedIncidentId)).toEqual([]);
  release();
  await els.gets(stuck.sharedIncidentId, "incidents");
  expect(ids.flatMap((id) => els.taken(id))).toHaveLength(50);
});

test("an incident that the system refuses is rejected to its sender, and a refused message is reported", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  const { sharedIncidentId: shared } = await handOver();
  await south.gets(shared, "incidents");
  south.intercept = ({ method }) => method === "POST" && [400, "kaputt"];
  const { sharedIncidentId } = await handOver();
  expect(await north.gets(sharedIncidentId, "confirm")).toMatchObject({
    status: "Rejected",
    cause: expect.stringContaining("HTTP 400"),
  });
  await north.say(shared, "Hallo");
  await north.reads(shared, "offen - bitte telefonieren");
});

test("an incident that never reached the recipient's system goes anew when it is posted again", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  south.intercept = ({ method }) => method === "POST" && [400, "Wartung"];
  const dto = await handOver();
  const id = dto.sharedIncidentId;
  expect((await north.gets(id, "confirm")).status).toBe("Rejected");
  south.intercept = () => undefined;
  expect((await north.ask("POST", "incidents", dto)).status).toBe(201);
  await south.gets(id, "incidents");
  expect((await south.acknowledge(id, "confirm")).status).toBe(200);
  expect((await north.gets(id, "confirm", 2)).status).toBe("Accepted");
});

test("an incident that a dispatcher has rejected goes anew when it is posted again, and an accepted one does not", async () => {
  const [north, south] = [scene.north.els, scene.south.els];
  const dto = await handOver();
  const id = dto.sharedIncidentId;
  for (const [count, status] of [
    [1, "Rejected"],
    [2, "Accepted"],
  ]) {
    await south.gets(id, "incidents", count);
    expect((await south.acknowledge(id, "confirm", status)).status).toBe(200);
    expect((await north.gets(id, "confirm", count)).status).toBe(status);
    expect((await north.ask("POST", "incidents", dto)).status).toBe(201);
  }
  await north.say(id, "Danke");
  await south.reads(id, "Danke");
  expect(words(south, id)).toEqual(["incidents", "incidents", "Danke"]);
});

test("a changed incident is passed on even if the earlier one is acknowledged meanwhile", async () => {
  const { north, south } = scene;
  const dto = await handOver();
  const id = dto.sharedIncidentId;
  await south.els.gets(id, "incidents");
  south.els.intercept = () => [503];
  await north.els.ask("POST", "incidents", { ...dto, classifications: ["manv"] });
  await until("a try", () => south.els.calls.some(({ body }) => body?.classifications?.[0] === "manv"));
  await south.els.acknowledge(id, "confirm");
  south.els.intercept = () => undefined;
  expect((await south.els.gets(id, "incidents", 2)).classifications).toEqual(["manv"]);
});

test("over TLS on both sides: an incident without an answer is shown as open, and a late answer still arrives", async () => {
  const { north, south, ucrm } = scene;
  const key = readFileSync(join(ucrm.dir, "pki", "ca.key"), "utf8");
  const authority = createAuthority(key, "Probe", "1.2.3", 2);
  const cert = issueCertificate(
    authority,
    createCertificateRequest(key, { name: "ELS", role: "participant", oids: ["1.2.3.1"], hosts: ["127.0.0.1"] }),
    1,
  );
  const save = (name, pem) => (writeFileSync(join(north.dir, name), pem), join(north.dir, name));
  await Promise.all([north.stop(), north.els.stop()]);
  const dispatcher = new Agent({ connect: { ca: authority.cert } });
  Object.assign(north.els, { tls: { cert, key }, dispatcher, bridgeUrl: north.els.bridgeUrl.replace("http", "https") });
  north.settings = ({ system }) => ({
    answerSeconds: 2,
    tls: { cert: save("tls.crt", cert), key: save("tls.key", key) },
    system: { ...system, ca: save("ca.crt", authority.cert), timestamps: "quoted" },
  });
  await Promise.all([north.start(), north.els.start()]);

  const { sharedIncidentId: id } = await handOver();
  await north.els.reads(id, "offen - bitte telefonieren: Leitstelle Süd, 0211 2000");
  await south.els.gets(id, "incidents");
  await south.els.acknowledge(id, "confirm", "Accepted", { timestamp: AT });
  expect(await north.els.gets(id, "confirm")).toMatchObject({ status: "Accepted", timestamp: QUOTED_AT });
  await dispatcher.close();
});
