import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { createLog } from "../../common/base/log/log.js";
import { Clock } from "../../lagemodul/clock/clock.js";
import { ArrivalStore } from "../../lagemodul/delivery/inbound/deduplication.js";
import { Inbox } from "../../lagemodul/delivery/inbound/inbox.js";
import { openStore } from "../../lagemodul/storage/schema.js";

const DEADLINE = 2 ** 50;
let dir, store, inbox, arrivals;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), "vidal-proofs-"));
  store = openStore(dir);
  inbox = new Inbox(store, new Clock(store));
  arrivals = new ArrivalStore(
    store,
    inbox,
    { enqueue: () => undefined },
    (oid) => oid,
    new Clock(store),
    createLog("test", "silent"),
  );
});

afterEach(() => {
  store.close();
  rmSync(dir, { recursive: true });
});

function arrive(signature, ...copies) {
  const messages = copies.map((copy) => ({ recipient: "bert", text: "{}", deadline: DEADLINE, send: 1, ...copy }));
  return store.write((tx) =>
    arrivals.storeFirstCopies(tx, { origin: "lm", source: "anna", proof: { signature }, byCourier: false, messages }),
  );
}

function fetchSignatures() {
  const items = inbox.read([{ oid: "bert", exact: true }], 100, {});
  inbox.markHandedOut(items, false);
  return items.map(({ proof }) => arrivals.proof(proof)?.signature);
}

const kept = () => store.all("SELECT json FROM proofs").map(({ json }) => JSON.parse(json).signature);
const commit = (sequence) => store.write((tx) => arrivals.recordRemovals(tx, inbox.commitUpTo(tx, "bert", sequence)));

test("a parcel's proof goes with the last of its messages", async () => {
  await arrive("first", { messageId: "a" }, { messageId: "b" });
  await arrive("second", { messageId: "c" });
  fetchSignatures();
  await commit(1);
  expect(fetchSignatures()).toEqual(["first", "second"]);
  await commit(2);
  expect(kept()).toEqual(["second"]);
});

test("it goes when they expire, whether or not they were handed out", async () => {
  await arrive("read", { messageId: "a" });
  fetchSignatures();
  await arrive("unread", { messageId: "b" });
  await store.write((tx) => arrivals.recordRemovals(tx, inbox.expire(tx, DEADLINE)));
  expect(kept()).toEqual([]);
});

test.each([true, false])("a later send's proof replaces the earlier one's (handed out: %s)", async (handedOut) => {
  await arrive("first", { messageId: "a" });
  if (handedOut) fetchSignatures();
  await arrive("second", { messageId: "a", send: 2 });
  expect([fetchSignatures(), kept()]).toEqual([["second"], ["second"]]);
});

test("a parcel that holds two sends of one message keeps its proof", async () => {
  await arrive("only", { messageId: "a" }, { messageId: "a", send: 2 });
  expect(fetchSignatures()).toEqual(["only"]);
});
