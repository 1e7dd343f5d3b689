import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, test } from "@jest/globals";
import Database from "better-sqlite3";
import fc from "fast-check";
import { checkBackup, restoreBackup } from "../../cli/backup/restore.js";
import { takeBackup } from "../../cli/backup/take.js";
import { VIDAL } from "../../cli/demo/service-process.js";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { encrypterFor, generateBackupKey } from "../../cli/backup/keys.js";
import { writeBackup } from "../../cli/backup/pack.js";
import { backupName, backupsToDelete } from "../../cli/backup/retention.js";
import { Store } from "../../common/base/storage/store.js";
import { openStore as openLagemodulStore } from "../../lagemodul/storage/schema.js";
import { StoredValue } from "../../lagemodul/storage/stored-value.js";
import { readLddConfig } from "../../ldd/config.js";
import { putContent } from "../../ucri1/storage/contents.js";
import { openBridgeStore } from "../../ucri1/storage/database.js";
import { until } from "../support/until.js";
import { contentsOf, useHosts } from "./fixture.js";

const newHost = useHosts();
const migrations = [
  "CREATE TABLE items (n INTEGER, filling BLOB); CREATE TABLE total (n); INSERT INTO total VALUES (0)",
];
const openStore = (data, name = "archive.db") => new Store(join(data, name), { migrations });
const add = (store, bytes = 100) =>
  store.write((tx) => {
    tx.run("INSERT INTO items VALUES (1, ?)", randomBytes(bytes));
    tx.run("UPDATE total SET n = n + 1");
  });

function countsIn(file) {
  const db = new Database(file);
  const counts = db.prepare("SELECT count(*), (SELECT n FROM total) FROM items").raw().get();
  db.close();
  return counts;
}

async function backedUp(bytes = 100) {
  const host = await newHost();
  const store = openStore(host.data);
  await add(store, bytes);
  store.close();
  return { ...host, file: (await takeBackup(host.options)).file };
}

test("a backup taken amid writes holds whole transactions, of every database, and brings back a lost host", async () => {
  const host = await newHost();
  const stores = [openStore(host.data), openStore(host.data, "further.db")];
  await Promise.all([add(stores[0], 3_000_000), add(stores[1])]);
  const files = contentsOf(host.etc);
  let taken;
  const taking = takeBackup(host.options).then(
    (result) => (taken = result),
    (error) => (taken = error),
  );
  while (!taken) await add(stores[0]);
  await taking;
  for (const store of stores) store.close();
  expect(readdirSync(host.out)).toEqual([basename(taken.file)]);
  expect(readFileSync(taken.file, "latin1")).toMatch(/^age-encryption.org\/v1\n-> X25519/);

  rmSync(host.root, { recursive: true });
  await restoreBackup(taken.file, { key: host.key });
  expect(contentsOf(host.etc)).toEqual(files);
  expect(statSync(join(host.etc, "own.key")).mode & 0o077).toBe(0);
  const [items, total] = countsIn(join(host.data, "archive.db"));
  expect(items).toBeGreaterThan(0);
  expect(total).toBe(items);
  expect(countsIn(join(host.data, "further.db"))).toEqual([1, 1]);
});

test("the audit log says who took a backup for which key, and who restored which state", async () => {
  const { data, key, options, file: first } = await backedUp();
  const { file, takenAt } = await takeBackup({ ...options, keep: 1 });
  const entries = () => {
    const audit = new AuditLog(data);
    const page = audit.query();
    audit.close();
    return page.entries;
  };
  const content = { encryptTo: options.encryptTo, removed: [basename(first)] };
  expect(entries()[0]).toMatchObject({ action: "backup", object: file, content, via: "console", outcome: "done" });
  await restoreBackup(file, { key, replace: true });
  expect(entries()).toMatchObject([
    { action: "restore", object: file, content: { takenAt }, outcome: "done" },
    { action: "backup", object: first, outcome: "done" },
  ]);
});

test("--to rebuilds the service in one folder, with a configuration that leads there", async () => {
  const host = await backedUp();
  rmSync(host.root, { recursive: true });
  const to = join(host.dir, "elsewhere");
  const { dataDir, lagemodul } = readLddConfig((await restoreBackup(host.file, { key: host.key, to })).config);
  expect([dataDir, lagemodul.password]).toEqual([join(to, "data"), "geheim"]);
  expect(readFileSync(lagemodul.key, "utf8")).toBe("PRIVATE KEY");
  expect(countsIn(join(dataDir, "archive.db"))).toEqual([1, 1]);
  expect(existsSync(host.root)).toBe(false);
});

test("a standalone Lagemodul's default folder is found, and its copy is marked as one", async () => {
  const { config, etc, dir, key, options } = await newHost();
  writeFileSync(config, JSON.stringify({ standalone: true, oid: "1.2.3.4" }));
  openLagemodulStore(join(etc, "service.data")).close();
  const restored = await restoreBackup((await takeBackup(options)).file, { key, to: join(dir, "to") });
  expect(restored).toMatchObject({ service: "lagemodul", oid: "1.2.3.4" });
  const store = openLagemodulStore(join(dir, "to", JSON.parse(readFileSync(restored.config, "utf8")).dataDir));
  expect(new StoredValue(store, "file", null).value).toBe("copy");
  store.close();
});

test("a Lagebild is not taken for the LDD", async () => {
  const { data, options } = await newHost({ operator: "Kreis Mettmann" });
  openStore(data, "lagebild.db").close();
  expect(await takeBackup(options)).toMatchObject({ service: "lagebild" });
});

test("the bridge's backup keeps its settings, and neither an incident's content nor the order to pass it on", async () => {
  const host = await newHost({ system: { id: "els1", url: "https://els.example" } });
  const store = openBridgeStore(host.data);
  await store.write((tx) => {
    tx.run("INSERT INTO settings VALUES ('blacklist', '[]')");
    const sql = "INSERT INTO jobs (side, lane, opening, urgent, content, expires_at) VALUES ('system', '', 1, 0, ?, 0)";
    tx.run(sql, putContent(tx, "Erika Mustermann"));
  });
  const { service, file } = await takeBackup(host.options).finally(() => store.close());
  expect(service).toBe("ucri1");
  rmSync(host.root, { recursive: true });
  await restoreBackup(file, { key: host.key });
  expect(JSON.stringify(contentsOf(host.data))).not.toContain("Mustermann");
  const restored = openBridgeStore(host.data);
  const rows = ["settings", "jobs"].map((table) => restored.all(`SELECT * FROM ${table}`).length);
  restored.close();
  expect(rows).toEqual([1, 0]);
});

test("a running LDD's lock stays out of its backup, with SQLite's files beside it", async () => {
  const host = await newHost();
  const stores = [openStore(host.data), new Store(join(host.data, "service.lock"), { migrations: [] })];
  expect(readdirSync(host.data)).toContain("service.lock-shm");
  const { file } = await takeBackup(host.options).finally(() => stores.forEach((store) => store.close()));
  const entries = (await checkBackup(file, host.key)).items.map(({ entry }) => entry);
  expect(entries.filter((entry) => entry.startsWith("data/"))).toEqual(["data/archive.db"]);
});

test("a restore stops at a running service and at newer data, and --replace keeps what it moves aside", async () => {
  const { file, key, data, root } = await backedUp();
  const store = openStore(data);
  await add(store);
  await expect(restoreBackup(file, { key, replace: true })).rejects.toThrow("Stop it first");
  // Leave the files as a crash would: the newest row is only in the write-ahead log.
  const crashed = ["archive.db", "archive.db-wal"].map((name) => [join(data, name), readFileSync(join(data, name))]);
  store.close();
  for (const [path, content] of crashed) writeFileSync(path, content);

  const before = contentsOf(root);
  await expect(restoreBackup(file, { key })).rejects.toThrow(/would overwrite .*archive\.db.*--replace/);
  expect(contentsOf(root)).toEqual(before);
  const { movedAside } = await restoreBackup(file, { key, replace: true });
  expect(countsIn(join(data, "archive.db"))).toEqual([1, 1]);
  expect(countsIn(join(data, `archive.db${movedAside}`))).toEqual([2, 2]);
});

test("a backup that is cut off or changed anywhere is refused, and leaves nothing behind", async () => {
  const { file, key, root } = await backedUp(200_000);
  const whole = readFileSync(file);
  rmSync(root, { recursive: true });
  const refused = async (bytes) => {
    writeFileSync(file, bytes);
    await expect(restoreBackup(file, { key })).rejects.toThrow(/damaged|is no backup/);
    expect(existsSync(root)).toBe(false);
  };
  const firstChunkEnd = whole.indexOf("\n", whole.indexOf("\n---") + 1) + 1 + 16 + 65_552;
  const examples = [0, 10, 100, firstChunkEnd, whole.length - 1].map((at) => [at]);
  const property = fc.asyncProperty(fc.nat(whole.length - 1), async (at) => {
    await refused(whole.subarray(0, at));
    await refused(Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1));
  });
  await fc.assert(property, { seed: 1, numRuns: 12, examples });
});

test("another key, a newer format and an entry that leads out of the folder are each named", async () => {
  const { file, key, dir, config, options } = await backedUp();
  writeFileSync(join(dir, "other.key"), (await generateBackupKey()).secretFile);
  await expect(checkBackup(file, join(dir, "other.key"))).rejects.toThrow("was not encrypted to this key");
  await expect(takeBackup({ ...options, encryptTo: [key] })).rejects.toThrow("names a secret key");

  const manifest = await checkBackup(file, key);
  const rewrite = (changes) =>
    writeBackup(file, encrypterFor(options.encryptTo), { ...manifest, ...changes }, () => config);
  await rewrite({ format: 2, release: "9.0.0" });
  await expect(checkBackup(file, key)).rejects.toThrow(
    /format 2, and this release reads up to 1. Install release 9.0.0/,
  );
  await rewrite({ items: [{ ...manifest.items[0], entry: "data/../../outside" }] });
  await expect(restoreBackup(file, { key, to: join(dir, "to") })).rejects.toThrow("items.0.entry");
});

test("a damaged database gives no backup, and pushes out no good one", async () => {
  const { file, data, out, options } = await backedUp(50_000);
  const database = join(data, "archive.db");
  writeFileSync(database, readFileSync(database).fill(0xff, 4096, 8192));
  await expect(takeBackup({ ...options, keep: 1 })).rejects.toThrow("damaged");
  expect(readdirSync(out)).toEqual([basename(file)]);
  expect(existsSync(join(data, ".backup"))).toBe(false);
});

test("--keep spares the backup just taken, the newest others, and every other file", () => {
  const times = fc.uniqueArray(fc.integer({ min: 0, max: 4e12 }), { minLength: 1 });
  const property = fc.property(times, fc.integer({ min: 1, max: 5 }), ([now, ...earlier], keep) => {
    const nameAt = (time) => backupName("node-1.2.3.0.1.1", new Date(time));
    const strangers = ["notes.txt", backupName("node-1.2.3.0.1.10", new Date(0))];
    const names = [...strangers, nameAt(now), ...earlier.map(nameAt)];
    const gone = backupsToDelete(names, nameAt(now), keep);
    const newest = earlier.sort((a, b) => b - a).slice(0, keep - 1);
    expect(new Set(names.filter((name) => !gone.includes(name)))).toEqual(
      new Set([...strangers, ...[now, ...newest].map(nameAt)]),
    );
  });
  fc.assert(property, { seed: 1 });
});

test("a schedule goes on after a failure, keeps its number, and ends on SIGTERM", async () => {
  const { config, out, etc, options } = await backedUp();
  const flags = ["--config", config, "--out", out, "--encrypt-to", ...options.encryptTo, "--keep", "2"];
  const child = spawn(process.execPath, [VIDAL, "backup", ...flags, "--schedule", "* * * * * *"]);
  const ended = once(child, "exit");
  let log = "";
  child.stdout.on("data", (text) => (log += text));
  try {
    await until("the first backup", () => log.includes("A backup was taken"));
    rmSync(join(etc, "password"));
    await until("a failure", () => log.includes("No backup was taken"));
    log = "";
    writeFileSync(join(etc, "password"), "geheim");
    await until("the next backup", () => log.includes("A backup was taken"));
  } finally {
    child.kill("SIGTERM");
  }
  expect(await ended).toEqual([0, null]);
  expect(readdirSync(out)).toHaveLength(2);
});
