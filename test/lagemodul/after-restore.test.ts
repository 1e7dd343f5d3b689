import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { createLog } from "../../common/base/log/log.js";
import { Clock } from "../../lagemodul/clock/clock.js";
import { RestoreDetector } from "../../lagemodul/storage/restore-detection.js";
import { Inbox } from "../../lagemodul/delivery/inbound/inbox.js";
import { DeliveryStore } from "../../lagemodul/delivery/outbound/delivery-status.js";
import { openStore } from "../../lagemodul/storage/schema.js";

const log = createLog("test", "silent");
let dir, store;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-restore-"));
  store = openStore(dir);
});

afterEach(() => {
  store.close();
  rmSync(dir, { recursive: true });
});

const add = (inbox, messageId) =>
  store.write((tx) =>
    inbox.add(tx, [{ owner: "anna", destination: "anna", messageId, deadline: 2 ** 50, text: "{}" }]),
  );
const read = (inbox) => inbox.read([{ oid: "anna", exact: true }], 100, {});

test("when a node reveals a restore, the unread messages stored since the start get new sequenceIds", async () => {
  await add(new Inbox(store, new Clock(store)), "in the backup");
  const inbox = new Inbox(store, new Clock(store));
  await add(inbox, "read");
  inbox.markHandedOut(read(inbox), false);
  await add(inbox, "unread");
  await store.write((tx) => inbox.advanceSequencesAfterRestore(tx));
  await add(inbox, "later");

  const [backup, seen, unread, later] = read(inbox);
  expect([backup.sequence, seen.sequence]).toEqual([1, 2]);
  expect(unread).toMatchObject({ messageId: "unread", sequence: later.sequence - 1 });
  expect(unread.sequence).toBeGreaterThan(1_000_000);
});

test("a restore is announced once, also if two nodes report it at once, or one does only after another start", async () => {
  let notices = 0;
  const start = () =>
    new RestoreDetector(
      store,
      new Inbox(store, new Clock(store)),
      { announceRestore: () => notices++ },
      new Clock(store),
      log,
    );
  const first = start();
  await Promise.all([first.checkProgress("node a", 10), first.checkProgress("node c", 10)]);
  await start().checkProgress("node b", 5000);
  expect(notices).toBe(1);
});

test("old copies for a forgotten key do not use up a message's tries, and three fresh ones do", async () => {
  const statuses: number[] = [];
  const systemMessages = { post: (_tx, _to, _type, { statusCode }) => statuses.push(statusCode) };
  const deliveries = new DeliveryStore(store, systemMessages, new Clock(store), log);
  await store.write((tx) =>
    tx.run(`INSERT INTO outbox (id, message_id, source, destination, type, digest, send, ack, sent_date, timeout, accepted_at, deadline) VALUES
         (1, 'm', 'anna', 'bert', 'type', '', 1, 'ALL', '', 1, 1, 1)`),
  );
  await store.write((tx) =>
    tx.run(
      "INSERT INTO deliveries (message, recipient, source, lane, state, due) VALUES (1, 'bert', 'anna', 'remote', 'offered', 0)",
    ),
  );
  const later = Date.now() + 3_600_000;
  await store.write((tx) => tx.run("UPDATE deliveries SET offered_at = ?", later));
  const turnAway = (sealedAt) =>
    store.write((tx) =>
      deliveries.applyReceipt(tx, { messageIds: ["m"], source: "anna", recipient: "bert", state: "problem", sealedAt }),
    );

  for (const sealedAt of [1000, 2000, 3000, 4000, later]) await turnAway(sealedAt);
  expect(statuses).toEqual([]);
  await turnAway(later);
  expect(statuses).toEqual([502]);
});
