import { afterEach, beforeEach, expect, jest, test } from "@jest/globals";
import { VidalError } from "../../common/base/errors.js";
import { ExpirySweeper } from "../../lagemodul/delivery/expiry.js";
import { Forwarder } from "../../lagemodul/peers/forwarder.js";
import { ID, log, Site } from "./site.js";

let site: Site;

beforeEach(() => {
  jest.useFakeTimers({ doNotFake: ["setImmediate", "nextTick"] });
  site = new Site("origin");
  // The pause between two rounds of receipts is in real time, which these tests do not let pass.
  Object.defineProperty(site.receipts, "gapMs", { get: () => 0, set: () => undefined });
});

afterEach(async () => {
  await site.close();
  jest.useRealTimers();
});

const setDiskFull = (full: boolean) => site.store.db.pragma(`query_only = ${full}`);

/** Lets time pass, with a heartbeat of the node every second. */
async function pass(seconds: number): Promise<void> {
  for (let second = 0; second < seconds; second++) {
    await jest.advanceTimersByTimeAsync(1000);
    if (site.uplink.linked) site.beat();
    for (let turn = 0; turn < 3; turn++) await new Promise((resolve) => setImmediate(resolve));
    await site.store.durable;
  }
}

test("with a full disk, messages are uploaded once, the failure is known, and the upload is recorded later", async () => {
  await site.send();
  setDiskFull(true);
  site.connect();
  await pass(30);
  expect(site.uploads).toHaveLength(1);
  expect(site.uploader.failure).toMatch("the disk is full");
  setDiskFull(false);
  await pass(12);
  expect([site.uploads.length, site.stateOf(), site.uploader.failure]).toEqual([1, "offered", undefined]);
});

test("with a full disk, receipts are uploaded once too", async () => {
  const receipt = { messageIds: [ID], source: "anna", recipient: "bert", state: "committed" };
  await site.store.write((tx) => site.receipts.enqueue(tx, "other", [receipt]));
  setDiskFull(true);
  site.connect();
  await pass(30);
  expect(site.uploads).toHaveLength(1);
  expect(site.receipts.failure).toMatch("the disk is full");
  setDiskFull(false);
  await pass(12);
  expect([site.uploads.length, site.receipts.pending(1), site.receipts.failure]).toEqual([1, [], undefined]);
});

test("with a full disk, a peer gets a message once", async () => {
  const text = JSON.stringify({ messageId: ID, source: "anna", destinations: ["bert"], ack: "NONE", payload: {} });
  const { store, inbox, arrivals } = site;
  await store.write((tx) =>
    inbox.add(tx, [{ owner: "bert", destination: "bert", messageId: ID, deadline: 2 ** 50, text }]),
  );
  setDiskFull(true);
  const send = jest.fn(async () => "taken");
  const on = () => undefined;
  const foreign = { on, all: () => [{ oid: "bert" }], get: () => ({ foreign: { ucrm: "peer" } }) };
  const peering = {
    foreign,
    link: { on, peer: { oid: "peer" } },
    peerSender: { send },
    directory: { find: () => ({}) },
  };
  const forwarder = new Forwarder({ store, inbox, arrivals, log, ...peering } as any);
  await pass(30);
  setDiskFull(false);
  await pass(12);
  await forwarder.stop();
  expect([send.mock.calls.length, inbox.waitingCount("bert")]).toEqual([1, 0]);
});

test("a sweep that cannot be stored is tried ever more rarely, and catches up afterwards", async () => {
  await site.send({ timeout: 10 });
  const { store, clock, outbox, deliveries, inbox, arrivals } = site;
  const directory: any = { records: { on: () => undefined }, find: () => ({}) };
  const sweeper = new ExpirySweeper({ store, clock, directory, outbox, deliveries, inbox, arrivals, log });
  await pass(1);
  setDiskFull(true);
  const writes = jest.spyOn(store, "write");
  await pass(69);
  expect(writes.mock.calls.length).toBeLessThan(14);
  expect(sweeper.failure).toMatch("the disk is full");
  setDiskFull(false);
  await pass(12);
  await sweeper.stop();
  expect([site.statusCodes(), sweeper.failure]).toEqual([[504], undefined]);
});

test("a node that says it is ready but fails every upload is tried ever more rarely, and the status says why", async () => {
  await site.send();
  site.answer = () => {
    throw new VidalError("UNREACHABLE", "No answer in time.");
  };
  site.connect();
  await pass(60);
  expect(site.uploads.length).toBeLessThan(14);
  expect(site.uplink.status()).toMatchObject([
    { state: "connected", reason: expect.stringContaining("No answer in time.") },
  ]);
  site.answer = () => ({ refusals: [] });
  await pass(12);
  expect([site.stateOf(), site.uplink.status()[0].reason]).toEqual(["offered", undefined]);
});
