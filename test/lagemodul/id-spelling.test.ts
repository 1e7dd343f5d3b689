import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { ID, Site, soon } from "./site.js";

const UPPER = ID.toUpperCase();
const MIXED = UPPER.slice(0, 8) + ID.slice(8);
const PAIRS = [
  [ID, UPPER],
  [UPPER, ID],
  [MIXED, UPPER],
];
let site: Site;

beforeEach(() => {
  site = new Site("origin");
});

afterEach(() => site.close());

const copy = (messageId: string) => ({ messageId, text: JSON.stringify({ messageId }), deadline: 2 ** 50, send: 1 });
const arrive = (...ids: string[]) =>
  site.store.write((tx) => {
    const messages = ids.map((id) => ({ ...copy(id), recipient: "bert" }));
    site.arrivals.storeFirstCopies(tx, { origin: "other", source: "anna", proof: {}, byCourier: false, messages });
  });

test.each(PAIRS)("a send as %s and then as %s is one message, which either spelling finds", async (first, second) => {
  const answer = await site.send({ messageId: first });
  expect(await site.send({ messageId: second })).toEqual(answer);
  expect(site.deliveries.openMessageCount()).toBe(1);
  expect(site.outbox.messageState(second, () => true)).toMatchObject({ messageId: first });
  const payload = { ...answer.payload, data: "[]" };
  await expect(site.send({ messageId: second, payload })).rejects.toThrow("already used for other content");
});

test("a resend travels in the first spelling, which a released recipient recognises too", async () => {
  await site.send({ messageId: UPPER });
  await site.store.write((tx) =>
    site.deliveries.expireNow(tx, { messageId: UPPER, source: "anna", recipient: "bert" }),
  );
  const answer = await site.send({ messageId: ID });
  site.connect();
  const [{ messages }] = await soon("an upload", () => site.uploads[0]);
  expect(answer.messageId).toBe(UPPER);
  expect(messages).toMatchObject([{ messageId: UPPER, send: 2, text: JSON.stringify(answer) }]);
});

test.each(PAIRS)(
  "copies as %s and as %s are delivered once and unchanged, and each is confirmed",
  async (first, second) => {
    await arrive(first, second);
    expect(site.read().map(({ text }) => text)).toEqual([copy(first).text]);
    await site.settle();
    await arrive(second);
    expect(site.read()).toEqual([]);
    const commits = site.receipts.pending(100).filter(({ receipt }) => receipt.state === "committed");
    expect(commits.flatMap(({ receipt }) => receipt.messageIds)).toEqual([first, second]);
  },
);

test("where the release has stored both spellings, each keeps its state, and a committed one never comes again", async () => {
  await site.send({ messageId: UPPER });
  await site.send({ messageId: ID.replace("3", "0") });
  await site.store.write((tx) => {
    tx.run("UPDATE outbox SET message_id = ? WHERE id = 2", ID);
    const columns = "message_id, state, source, destination, origin, send, deadline, inbox, by_courier";
    const insert = `INSERT INTO received (${columns}) VALUES (?, ?, 'anna', 'bert', 'other', 1, 1, 0, 0)`;
    tx.run(insert, ID, "expired");
    tx.run(insert, UPPER, "committed");
    tx.run(insert, MIXED, "expired");
    site.deliveries.applyReceipt(tx, { messageIds: [UPPER], source: "anna", recipient: "bert", state: "committed" });
  });
  await arrive(ID, MIXED);
  expect([site.stateOf(UPPER), site.stateOf(ID), site.read()]).toEqual(["committed", "pending", []]);
});
