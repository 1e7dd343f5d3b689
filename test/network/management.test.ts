import { randomInt } from "node:crypto";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { unzipSync } from "fflate";
import { LdbAdmin, LddAdmin, ServiceAdmin } from "../../client/index.js";
import { Trust } from "../../common/protocol/pki/trust.js";
import { verifyExport } from "../../ldd/verify/verify-export.js";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { archiveSteps, newLageId, reportOn } from "./ldd-steps.js";
import { useNetwork } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { management } = network.manifest;
const dir = mkdtempSync(join(tmpdir(), "vidal-management-"));
const opened = [];
function open(Admin, profile) {
  const admin = new Admin(profile);
  opened.push(admin);
  return admin;
}
afterAll(async () => {
  await Promise.all(opened.map((admin) => admin.close()));
  rmSync(dir, { recursive: true });
});

const entriesAt = async (profile, query) => (await open(ServiceAdmin, profile).audit(query)).entries;

test("a node manages a Lagemodul within bounds, and both audit logs show it", async () => {
  const extra = await startExtraLagemodul();
  const node = network.platformAdmin();
  const status = await network.vidal(["admin", "lagemodul", "status", extra.oid, "--json"]);
  expect(JSON.parse(status.stdout)).toMatchObject({ lagemodul: extra.oid, version: "0.1.0", outbox: { waiting: 0 } });
  expect(await node.lagemodulLog(extra.oid)).toContainEqual(expect.objectContaining({ msg: "Linked to a node" }));
  expect(await node.testConnection(extra.oid)).toMatchObject({ passed: true });
  await node.changeLagemodulSettings(extra.oid, { retentionDays: 14 });
  await expect(node.changeLagemodulSettings(extra.oid, { retentionDays: 2 })).rejects.toThrow(">= 7");
  await expect(node.changeLagemodulSettings(extra.oid, { auditRetentionDays: 90 })).rejects.toThrow(
    "operator's to set",
  );
  await expect(extra.client.messageState("00000000-0000-4000-8000-000000000000")).rejects.toThrow("last 14 days");
  await node.rotateKeys(extra.oid);

  const person = `(platform) ${network.oid("node-a")}`;
  const seen = async () => (await entriesAt(extra.adminProfile, { person })).reverse();
  await until("the key rotation's entry", async () => (await seen()).at(-1).action === "rotateKeys");
  expect((await seen()).filter(({ via }) => via !== "signed record")).toMatchObject([
    { action: "status", via: "order in the name of demo" },
    { action: "recentLog" },
    { action: "testConnection" },
    { action: "changeSettings", outcome: "done", content: { retentionDays: 14 } },
    { action: "changeSettings", outcome: "failed" },
    { action: "changeSettings", outcome: "failed" },
  ]);
  const query = { object: extra.oid, action: "changeLagemodulSettings", outcome: "done" };
  expect(await entriesAt(management["node-a"], query)).toMatchObject([
    { person: "demo", content: { retentionDays: 14 } },
  ]);
});

test("the platform's administrators get into no Lagemodul, LDD or LDB, and a Kreis's into no node", async () => {
  for (const name of ["lagemodul-mettmann", "ldd", "ldb"]) {
    const intruder = open(ServiceAdmin, { ...management["node-a"], url: management[name].url });
    await expect(intruder.users()).rejects.toMatchObject({ code: "FORBIDDEN" });
    expect((await entriesAt(management[name], { outcome: "denied" }))[0].via).toContain("1.2.3.0.3.");
  }
  const kreis = open(ServiceAdmin, { ...management["lagemodul-mettmann"], url: management["node-a"].url });
  await expect(kreis.users()).rejects.toMatchObject({ code: "FORBIDDEN" });
});

test("the LDD verifies, signs and exports for an administrator, and audits each export", async () => {
  const { ldd, archived } = archiveSteps(network);
  const admin = open(LddAdmin, management.ldd);
  const lage = newLageId();
  const zip = join(dir, "a.zip");
  const folder = join(dir, "a");
  await archived("mettmann", ldd, reportOn(lage, 0));
  // Other tests leave gaps in the shared archive.
  const { gaps, ...verdict } = await admin.verify();
  expect(verdict).toEqual({ intact: true });
  expect(JSON.stringify(gaps ?? {})).not.toContain(lage);
  expect((await admin.checkpoint()).size).toBe((await admin.status()).entries);
  await expect(admin.exportArchive({ lage: "05158000.0000000000" })).rejects.toThrow("holds no Lage");
  expect(await network.vidal(["ldd", "admin", "export", "--lage", lage, "--out", zip])).toMatchObject({ code: 0 });
  mkdirSync(folder);
  for (const [name, bytes] of Object.entries(unzipSync(readFileSync(zip)))) writeFileSync(join(folder, name), bytes);
  expect(await verifyExport(new Trust(readFileSync(management.ldd.ca)), folder, {})).toMatchObject({ count: 1 });

  await network.vidal(["ldd", "export", "--lage", lage, "--no-pdf", "--out", join(dir, "b")]);
  expect(await entriesAt(management.ldd, { object: lage, action: "exportArchive" })).toMatchObject([
    { via: "console", outcome: "done", content: { count: 1 } },
    { person: "demo", outcome: "done", content: { count: 1 } },
  ]);
});

test("the LDB audits imports and exports, by participants and by administrators, and tells each Kreis's freshness", async () => {
  const admin = open(LdbAdmin, management.ldb);
  const ags = `059${randomInt(80, 100)}${randomInt(100, 999)}`;
  const started = new Date().toISOString();
  const table = (...numbers) => ({
    input: ["VIDALRESID;PKKATALOGID", ...numbers.map((n) => `${ags}.00000${n};89`)].join("\n"),
  });
  const counted = async (name, action) => {
    const entries = await entriesAt(management.ldb, { person: network.oid(name), action, outcome: "done" });
    return entries.filter(({ object, content }) => object === "resources" && content.lastAt >= started).length;
  };
  expect(await network.vidal(["import", "-", "--as", "koeln"], table(1))).toMatchObject({ code: 0 });
  expect(await network.vidal(["query", "resources", "--as", "bezirk", "--area", ags])).toMatchObject({ code: 0 });
  await until("the audit entries", async () => (await counted("koeln", "write")) && counted("bezirk", "read"));

  const imported = await network.vidal(["ldb", "admin", "import", "-", "--owner", "land", "--json"], table(1, 2));
  expect(JSON.parse(imported.stdout)).toMatchObject({ written: 1, refused: [{ line: 2, code: "NOT_OWNER" }] });
  const orphan = [{ ResourceId: `${ags}.000003`, CatalogueId: 89 }];
  await expect(admin.importRecords("resources", `${network.oid("land")}99`, orphan)).rejects.toThrow("owner: ");
  await expect(admin.importRecords("resources", "1.2", [{ ResourceId: "x" }])).rejects.toThrow("records.0");
  const exported = await network.vidal(["ldb", "admin", "export", "resources", "--area", ags, "--json"]);
  expect(JSON.parse(exported.stdout).map(({ Owner }) => Owner)).toEqual(["koeln", "land"].map(network.oid));
  expect(await entriesAt(management.ldb, { person: "demo", outcome: "done", from: started })).toMatchObject([
    { action: "exportRecords", object: "resources", content: { area: ags, count: 2 } },
    { action: "importRecords", content: { owner: network.oid("land"), accepted: 1, refused: [`${ags}.000001`] } },
  ]);
  const { resources } = (await admin.freshness()).find((row) => row.ags === `${ags.slice(0, 5)}000`);
  expect([resources.records >= 2, resources.changedAt >= started]).toEqual([true, true]);
});

test("the LDB's management works while Redis and its Lagemodul are down", async () => {
  await network.kill("redis", "lagemodul-ldb");
  expect(await open(LdbAdmin, management.ldb).status()).toMatchObject({
    storageFault: expect.stringContaining("Redis"),
  });
  const admin = open(ServiceAdmin, management.ldb);
  expect(await admin.changeSettings({ reportingPeriodMinutes: null })).toContainEqual(
    expect.objectContaining({ name: "reportingPeriodMinutes", value: 15 }),
  );
});
