import { afterEach, beforeEach, describe, expect, test } from "@jest/globals";
import { advanceDelivery, UNSENT } from "../../lagemodul/delivery/outbound/delivery-states.js";
import { latestReceipts } from "../../lagemodul/delivery/receipt.js";
import { ID, Site, soon } from "./site.js";

let sender: Site, recipient: Site;

beforeEach(() => {
  sender = new Site("origin");
  recipient = new Site("target");
  sender.connect();
  recipient.connect();
});

afterEach(() => Promise.all([sender.close(), recipient.close()]));

const nextUpload = (site: Site) => soon("an upload", () => site.uploads.shift());

/** The next upload of the recipient that holds a receipt in this state. */
const receipt = (state: string) =>
  soon(`the receipt "${state}"`, () =>
    recipient.uploads.splice(0).find(([{ receipts }]) => receipts.some((each) => each.state === state)),
  );

async function sendAndRefuse() {
  await sender.send();
  await recipient.receive(await nextUpload(sender));
  await recipient.settle("Not now.");
  const refusal = await receipt("refused");
  await sender.receive(refusal);
  return refusal;
}

test("a refusal that arrives again is not taken for that of the resend", async () => {
  const refusal = await sendAndRefuse();
  await sender.send();
  const resend = await nextUpload(sender);
  await sender.receive(refusal);
  await recipient.receive(resend);
  await recipient.settle();
  await sender.receive(await receipt("committed"));
  expect(sender.statusCodes()).toEqual([502, 200]);
});

test("the resend's own refusal counts at once", async () => {
  await sendAndRefuse();
  await sendAndRefuse();
  expect(sender.statusCodes()).toEqual([502, 502]);
});

test("an earlier send's other receipts neither keep the resend from its upload nor count against it", async () => {
  await sendAndRefuse();
  sender.disconnect();
  await sender.send();
  const about = { messageIds: [ID], source: "anna", recipient: "bert" };
  const receipts = [
    { ...about, state: "problem", reason: "No key.", sealedAt: sender.clock.now() - 60_000 },
    { ...about, state: "stored", send: 1 },
    { ...about, state: "stored" },
  ];
  await sender.receive([{ receipts }]);
  expect(sender.outbox.messageState(ID, () => true).recipients).toMatchObject([
    { state: "pending", reason: undefined },
  ]);
});

test("a send that the recipient's Lagemodul has refused stays refused when a copy is allowed later, unlike its resend", async () => {
  await sender.send();
  const delayed = await nextUpload(sender);
  const copy = { ...delayed[0].messages[0], recipient: "bert", code: 467, reason: "The rules forbid it." };
  await recipient.store.write((tx) =>
    recipient.arrivals.refuseCopies(tx, { origin: "origin", source: "anna" }, [copy]),
  );
  await sender.receive(await receipt("refused"));
  await recipient.receive(delayed);
  expect([sender.statusCodes(), recipient.read()]).toEqual([[502], []]);
  await sender.send();
  await recipient.receive(await nextUpload(sender));
  expect(recipient.read()).toHaveLength(1);
});

test("a lost node makes the recipient repeat its commits but not its refusals, which a released sender would believe", async () => {
  await sendAndRefuse();
  const other = ID.replace("3f", "00");
  await sender.send({ messageId: other });
  await recipient.receive(await nextUpload(sender));
  await recipient.settle();
  await receipt("committed");
  await soon("an empty queue", () => recipient.receipts.pending(1).length === 0);
  recipient.disconnect();
  recipient.connect();
  const [{ receipts }] = await nextUpload(recipient);
  expect(receipts.filter(({ state }) => state !== "stored")).toMatchObject([
    { state: "committed", messageIds: [other] },
  ]);
});

test("of queued receipts, an earlier send's never replaces a later one's", () => {
  const about = { messageIds: [ID], source: "anna", recipient: "bert" };
  const stored = { ...about, state: "stored" as const, send: 2 };
  expect(latestReceipts([stored, { ...about, state: "refused", send: 1 }])).toEqual([stored]);
});

describe("a released recipient does not say which send it refuses, so its refusal of a resend", () => {
  const EVENTS = {
    upload: { type: "uploaded", node: "a" },
    refusal: { type: "refused", cause: { code: 491, reason: "No." } },
    stored: { type: "stored" },
    commit: { type: "committed" },
  };

  test.each([
    ["is passed over before the upload", "refusal refusal refusal upload stored commit", 200],
    ["counts once, however often it is repeated", "upload refusal refusal refusal commit", 200],
    [
      "is forgotten when the message turns out to be waiting",
      "upload refusal upload refusal stored refusal commit",
      200,
    ],
    ["is believed once three copies in turn have met it", "upload stored refusal upload refusal upload refusal", 502],
  ])("%s", (_name, story, statusCode) => {
    let delivery = { ...UNSENT, send: 2 };
    for (const [now, name] of story.split(" ").entries())
      delivery = { ...delivery, ...advanceDelivery(delivery, { ...EVENTS[name], offeredAt: now }, now).changes };
    expect(delivery.statusCode).toBe(statusCode);
  });
});
