import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { Inbox } from "../../lagemodul/delivery/inbound/inbox.js";
import { openStore } from "../../lagemodul/storage/schema.js";

let dir, store, inbox, now;

const restart = () => {
  inbox = new Inbox(store, { steady: () => now } as any);
};
const item = (received, deadline) => {
  return { owner: "bert", destination: "bert", messageId: `m${received}`, deadline, text: "{}", received };
};

/** Answers a `receive`, and returns the `sequenceId`s. */
async function receive() {
  const items = inbox.read([{ oid: "bert", exact: true }], 100, {});
  inbox.markHandedOut(items, false);
  await inbox.markPassedOver(items);
  return items.map(({ sequence }) => sequence);
}

async function passFirstDeadline() {
  now = 200;
  await store.write((tx) => inbox.expire(tx, now));
}

const commitBoth = async () => (await store.write((tx) => inbox.commitUpTo(tx, "bert", 2))).map((each) => each.outcome);
const resendFirst = () => store.write((tx) => inbox.addAgain(tx, 1, item(1, 1000)));

beforeEach(async () => {
  dir = mkdtempSync(join(tmpdir(), "vidal-late-commit-"));
  store = openStore(dir);
  now = 0;
  restart();
  await store.write((tx) => inbox.add(tx, [item(1, 100), item(2, 1000)]));
});

afterEach(() => {
  store.close();
  rmSync(dir, { recursive: true });
});

test("a commit after a restart covers a message that was read, and has expired since", async () => {
  await receive();
  restart();
  await passFirstDeadline();
  expect(await commitBoth()).toEqual(["committed", "committed"]);
});

test("it also covers that message's resend, which would otherwise be a second delivery", async () => {
  await receive();
  restart();
  await passFirstDeadline();
  await resendFirst();
  expect(await commitBoth()).toEqual(["committed", "committed"]);
  expect(await receive()).toEqual([]);
});

test("it does not cover a message that had expired before the answer", async () => {
  restart();
  await passFirstDeadline();
  expect(await receive()).toEqual([2]);
  restart();
  expect(await commitBoth()).toEqual(["expired", "committed"]);
});

test("nor the resend of such a message", async () => {
  restart();
  await passFirstDeadline();
  await receive();
  restart();
  await resendFirst();
  expect(await commitBoth()).toEqual(["committed"]);
  expect(await receive()).toEqual([3]);
});

test("nor an expired message from a backup, which a forgotten answer may have left out", async () => {
  restart();
  await store.write((tx) => inbox.advanceSequencesAfterRestore(tx));
  restart();
  await passFirstDeadline();
  expect(await commitBoth()).toEqual(["expired", "committed"]);
});
