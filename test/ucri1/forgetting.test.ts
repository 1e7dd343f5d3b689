import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { openBridgeStore } from "../../ucri1/storage/database.js";
import { TransferStore } from "../../ucri1/storage/transfers.js";

const DAY_MS = 86_400_000;

test("a transfer is forgotten after 30 days with traffic, and not because the clock jumps ahead", async () => {
  const dir = mkdtempSync(join(tmpdir(), "vidal-forgetting-"));
  const store = openBridgeStore(dir);
  const sql = "INSERT INTO transfers VALUES (NULL, ?, 'partner', 'out', NULL, 0, NULL, ?, '{}')";
  await store.write((tx) => Array.from({ length: 40 }, (_, day) => tx.run(sql, `id ${day}`, day * DAY_MS)));
  const oldestAfterSweep = async (day) => {
    await store.write((tx) => new TransferStore(store).sweep(tx, day * DAY_MS));
    return store.get("SELECT min(changed_at) AS time FROM transfers").time / DAY_MS;
  };
  expect([await oldestAfterSweep(39), await oldestAfterSweep(4000)]).toEqual([9, 10]);
  store.close();
  rmSync(dir, { recursive: true });
});
