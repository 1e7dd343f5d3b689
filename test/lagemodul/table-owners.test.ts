import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { openStore } from "../../lagemodul/storage/schema.js";

const OWNERS = {
  deliveries: "lagemodul/storage/delivery-table.ts",
  outbox: "lagemodul/storage/outbox-table.ts",
  outbox_texts: "lagemodul/storage/outbox-table.ts",
  outbox_groups: "lagemodul/storage/outbox-table.ts",
  received: "lagemodul/storage/received-table.ts",
  proofs: "lagemodul/storage/received-table.ts",
  inbox: "lagemodul/delivery/inbound/inbox.ts",
  sequences: "lagemodul/delivery/inbound/inbox.ts",
  receipts: "lagemodul/delivery/inbound/receipt-sender.ts",
  keys: "lagemodul/register/keyring.ts",
  settings: "lagemodul/storage/stored-value.ts",
  records: "common/protocol/records/record-store.ts",
};

/** A delivery is of no use without its message, so its queries may join the outbox's tables. They may not write them. */
const MAY_READ = { "lagemodul/storage/delivery-table.ts": ["outbox", "outbox_texts"] };

test("every table has an owner", () => {
  const dir = mkdtempSync(join(tmpdir(), "vidal-owners-"));
  const store = openStore(dir);
  const tables = store.all<any>("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'");
  store.close();
  rmSync(dir, { recursive: true });
  expect(tables.map(({ name }) => name).sort()).toEqual(Object.keys(OWNERS).sort());
});

test("no other module has SQL for a table", () => {
  const files = readdirSync("lagemodul", { recursive: true, encoding: "utf8" })
    .filter((name) => /\.tsx?$/.test(name) && name !== "storage/schema.ts")
    .map((name) => `lagemodul/${name}`);
  const uses = files.flatMap((file) =>
    [...readFileSync(file, "utf8").matchAll(/\b(INTO|UPDATE|DELETE FROM|FROM|JOIN)\s+(\w+)/g)]
      .map(([, verb, table]) => ({ file, verb, table }))
      .filter(({ table }) => table in OWNERS),
  );
  expect(uses).toContainEqual({ file: OWNERS.deliveries, verb: "UPDATE", table: "deliveries" });
  const isAllowed = ({ file, verb, table }) =>
    file === OWNERS[table] || (["FROM", "JOIN"].includes(verb) && MAY_READ[file]?.includes(table));
  expect(uses.filter((use) => !isAllowed(use))).toEqual([]);
});
