import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { VidalError } from "../../common/base/errors.js";
import { Intake } from "../../lagemodul/delivery/inbound/intake.js";
import { PingHandler } from "../../lagemodul/delivery/pings.js";
import { ID, log, Site, soon } from "./site.js";

let site: Site;
const idOf = (n: number) => ID.slice(0, -1) + n;

beforeEach(() => {
  site = new Site("origin");
});

afterEach(() => site.close());

/** Lets the node refuse, as a whole, every upload with an envelope that `isBad`. Returns the senders that it queues. */
function refuseUploads(isBad, error: VidalError): string[] {
  const queued: string[] = [];
  site.answer = (envelopes) => {
    if (envelopes.some(isBad)) throw error;
    queued.push(...envelopes.map(({ sender }) => sender));
    return { refusals: [] };
  };
  return queued;
}

test("a message whose sender the certificate no longer covers gets 502, and the others go out in order", async () => {
  for (const [n, source] of ["anna", "carl", "gateway", "otto", "zoe"].entries())
    await site.send({ source, messageId: idOf(n) });
  site.removed.add("gateway");
  const error = new VidalError("FORBIDDEN_OID", "sender gateway is not beneath origin.");
  const queued = refuseUploads(({ sender }) => sender === "gateway", error);
  site.connect();
  await soon("a status", () => site.statuses.length > 0);
  expect(site.statuses).toMatchObject([
    { refMessageId: idOf(2), statusCode: 502, cause: { code: 478, reason: error.message } },
  ]);
  expect(queued).toEqual(["anna", "carl", "otto", "zoe"]);
  expect(site.uplink.status()).toMatchObject([{ state: "ready", reason: undefined }]);
});

test("envelopes that a node takes singly but not together are uploaded in parts", async () => {
  for (const [n, source] of ["anna", "carl", "otto"].entries()) await site.send({ source, messageId: idOf(n) });
  const queued = refuseUploads((_envelope, i) => i > 0, new VidalError("INVALID_REQUEST", "The body is too large."));
  site.connect();
  await soon("the upload", () => site.stateOf(idOf(2)) === "offered");
  expect([queued, site.statuses]).toEqual([["anna", "carl", "otto"], []]);
});

test("receipts that a node refuses hold up no other receipts", async () => {
  await site.store.write((tx) => {
    for (const origin of ["bad", "good"])
      site.receipts.enqueue(tx, origin, [{ messageIds: [ID], source: "anna", recipient: "bert", state: "committed" }]);
  });
  refuseUploads(({ recipients }) => recipients[0] === "bad", new VidalError("INVALID_REQUEST", "Malformed."));
  site.connect();
  await soon("an empty queue", () => site.receipts.pending(1).length === 0);
  expect(site.uploads.at(-1)).toMatchObject([{ recipients: ["good"] }]);
});

test("an answer that is no list of refusals fails the upload, and is not held against the message", async () => {
  await site.send();
  site.answer = () => ({});
  site.connect();
  await soon("the failure", () => site.uplink.status()[0].state === "connected");
  expect([site.stateOf(), site.statuses]).toEqual(["pending", []]);
});

test("a delivery that cannot be applied is turned away, and the rest of its batch is stored", async () => {
  const intake: any = new Intake({ store: site.store, directory: { records: {} }, log } as any);
  const applied: string[] = [];
  intake.prepareEcho = async (echo) => (tx) => {
    if (echo === "bad") throw new TypeError("It quotes the content.");
    tx.afterCommit(() => applied.push(echo));
  };
  const batch = ["first", "bad", "last"].map((echo) => JSON.stringify({ echo }));

  site.store.db.pragma("query_only = ON");
  await expect(intake.ingest(batch)).rejects.toThrow("Nothing was stored");
  site.store.db.pragma("query_only = OFF");
  const { faults } = await intake.ingest(batch);
  expect([applied, faults, intake.turnedAway]).toEqual([["first", "last"], ["It is malformed."], 1]);
});

test("a ping whose answer the rules forbid leaves the inbox unanswered", async () => {
  const payload = { appId: "vidal_system", schemaId: "ping", data: "{}" };
  const text = JSON.stringify({ source: "anna", payload });
  const { store, inbox, arrivals, clock } = site;
  await store.write((tx) =>
    inbox.add(tx, [{ owner: "origin", destination: "origin", messageId: ID, deadline: 2 ** 50, text }]),
  );
  const sendHandler = { send: () => Promise.reject(new VidalError("FORBIDDEN_APP", "The rules forbid it.")) };
  const outboxWriter = { on: () => undefined };
  const pings = new PingHandler({
    ownOid: "origin",
    store,
    inbox,
    arrivals,
    clock,
    sendHandler,
    outboxWriter,
    log,
  } as any);
  try {
    await soon("an empty inbox", () => inbox.waitingCount("origin") === 0);
  } finally {
    await pings.stop();
  }
});
