import { EventEmitter } from "node:events";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { VidalError } from "../../common/base/errors.js";
import { Departures, LAST_RECEIPTS_MS } from "../../lagemodul/delivery/departures.js";
import { advanceDelivery, UNSENT } from "../../lagemodul/delivery/outbound/delivery-states.js";
import { until } from "../support/until.js";
import { log, Site } from "./site.js";

const cause = { code: 470, reason: "bert was removed." };
let sender: Site, recipient: Site, sweepers: Departures[], now: number;

beforeEach(() => {
  sender = new Site("origin");
  recipient = new Site("target");
  recipient.connect();
  sweepers = [];
  now = 0;
});

afterEach(async () => {
  await Promise.all(sweepers.map((each) => each.stop()));
  await Promise.all([sender.close(), recipient.close()]);
});

/** Tells a site that Bert is gone. Resolves once it has acted on that, with the function that has it look again. */
async function removeBertAt({ store, deliveries, inbox, arrivals }: Site, lagemodulRevoked = false) {
  const records = Object.assign(new EventEmitter(), { all: () => [{ signer: { subtrees: ["bert"] } }] });
  const directory: any = {
    records,
    find: (oid) => oid !== "bert",
    isNode: () => false,
    isRevoked: () => lagemodulRevoked,
    unknownAddressError: () => new VidalError("UNKNOWN_DESTINATION", cause.reason),
  };
  const clock: any = { steady: () => now };
  sweepers.push(new Departures({ ownOid: "own", store, clock, directory, deliveries, inbox, arrivals, log }));
  await store.write(() => undefined);
  return () => records.emit("changed", [{ record: { body: { kind: "revocation" } } }]);
}

async function deliver() {
  sender.connect();
  await sender.send();
  await recipient.receive(await until("an upload", () => sender.uploads.shift()));
}

const receipt = (state: string) =>
  until("a receipt", () =>
    recipient.uploads.splice(0).find(([{ receipts }]) => receipts.some((each) => each.state === state)),
  );
const status = () => until("a status", () => sender.statuses[0]);

test("a commit just before the removal gets its 200, although the sender hears of the removal first", async () => {
  await deliver();
  await recipient.settle();
  await removeBertAt(sender);
  await sender.receive(await receipt("committed"));
  expect(sender.statusCodes()).toEqual([200]);
});

test("what waits in the inbox is refused by the recipient's Lagemodul", async () => {
  await deliver();
  await removeBertAt(sender);
  await removeBertAt(recipient);
  await sender.receive(await receipt("refused"));
  expect(await status()).toMatchObject({ statusCode: 502, cause });
  expect(recipient.read()).toEqual([]);
});

test("without a receipt the status is 504, with the removal as its cause", async () => {
  await deliver();
  const lookAgain = await removeBertAt(sender);
  now = LAST_RECEIPTS_MS;
  lookAgain();
  expect(await status()).toMatchObject({ statusCode: 504, cause });
});

test("a message that has never left gets its 502 at once", async () => {
  await sender.send();
  await removeBertAt(sender);
  expect(await status()).toMatchObject({ statusCode: 502, cause });
});

test("so does one for a Lagemodul that is revoked", async () => {
  await deliver();
  await removeBertAt(sender, true);
  expect(await status()).toMatchObject({ statusCode: 502, cause });
});

test("a resend to a member that has left does not turn a 504 into a 502", () => {
  const expired = { ...UNSENT, state: "expired", statusCode: 504 } as const;
  const { effect } = advanceDelivery(expired, { type: "sent", lane: "remote", refusal: cause }, 0);
  expect(effect).toMatchObject({ statusCode: 504, cause });
});

test("nodes with outdated records cannot fail a message that has got through", async () => {
  await deliver();
  await recipient.settle();
  sender.uplink.upload = async (_session, envelopes) => {
    sender.uploads.push(envelopes);
    return [{ envelope: 0, recipient: "bert", ...cause }];
  };
  for (let copy = 0; copy < 4; copy++) {
    await until("the upload to be recorded", () => sender.store.get("SELECT 1 FROM deliveries WHERE due = 0"));
    const before = sender.clock.steady();
    await until("the next millisecond", () => sender.clock.steady() > before);
    await sender.store.write((tx) => sender.deliveries.markDue(tx, "bert", 1));
    sender.beat();
    await until("an upload", () => sender.uploads.shift());
  }
  await sender.receive(await receipt("committed"));
  expect(sender.statusCodes()).toEqual([200]);
});
