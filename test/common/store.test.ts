import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { afterAll, expect, jest, test } from "@jest/globals";
import { Store } from "../../common/base/storage/store.js";
import { WalSync } from "../../common/base/storage/wal-sync.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-store-"));
afterAll(() => rmSync(dir, { recursive: true }));
const FIRST = "CREATE TABLE items (name TEXT PRIMARY KEY)";
const SECOND = "ALTER TABLE items ADD COLUMN size INTEGER DEFAULT 7";
const open = (name, ...migrations) => new Store(join(dir, name), { migrations });

test("an older format is migrated with its data, and a newer one is refused", async () => {
  const old = open("format.db", FIRST);
  await old.write((tx) => tx.run("INSERT INTO items VALUES ('pump')"));
  old.close();
  const current = open("format.db", FIRST, SECOND);
  expect(current.all("SELECT * FROM items")).toEqual([{ name: "pump", size: 7 }]);
  current.close();
  expect(() => open("format.db", FIRST)).toThrow("has format version 2, and this release reads up to 1");
  expect(statSync(join(dir, "format.db")).mode & 0o077).toBe(0);
});

test("a write that fails leaves nothing behind, and takes no other of its batch with it", async () => {
  const store = open("batch.db", FIRST);
  const effects = [];
  const add = (...names) =>
    store.write((tx) => {
      tx.afterCommit(() => effects.push(names[0]));
      for (const name of names) tx.run("INSERT INTO items VALUES (?)", name);
    });
  const outcomes = await Promise.allSettled([add("a"), add("b", "a"), add("c")]);
  expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(store.all("SELECT name FROM items")).toEqual([{ name: "a" }, { name: "c" }]);
  expect(effects).toEqual(["a", "c"]);
  store.close();
});

test("a transaction that a callback has kept cannot write once it has ended", async () => {
  const store = open("kept.db", FIRST);
  const kept = await store.write((tx) => tx);
  expect(() => kept.run("INSERT INTO items VALUES ('pump')")).toThrow("This transaction has ended");
  expect(store.all("SELECT name FROM items")).toEqual([]);
  store.close();
});

test("a second service on the same folder is refused", () => {
  const first = open("locked.db", FIRST);
  expect(() => open("locked.db", FIRST)).toThrow("is in use by another process");
  first.close();
});

test("with the sync in the background, a write ends after its fsync, and a reader can wait for that too", async () => {
  const store = new Store(join(dir, "background.db"), { migrations: [FIRST], syncInBackground: true });
  const disk = [];
  const sync = jest.spyOn(WalSync.prototype, "sync").mockImplementation(() => new Promise((done) => disk.push(done)));
  const events = [];
  const add = (name) => store.write((tx) => tx.run("INSERT INTO items VALUES (?)", name)).then(() => events.push(name));
  const first = add("first");
  await nextTurn();
  const rest = [store.durable.then(() => events.push("read")), add("second"), add("third")];
  await nextTurn();
  expect([events, store.all("SELECT name FROM items")]).toEqual([[], [{ name: "first" }]]);
  sync.mockRestore();
  disk[0]();
  await Promise.all([first, ...rest]);
  expect([disk.length, events.slice(0, 2).sort(), events.slice(2)]).toEqual([
    1,
    ["first", "read"],
    ["second", "third"],
  ]);

  const last = add("last");
  store.close();
  await last;
  const reopened = open("background.db", FIRST);
  expect(reopened.all("SELECT name FROM items")).toHaveLength(4);
  reopened.close();
});
