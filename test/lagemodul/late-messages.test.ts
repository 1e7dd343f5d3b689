import { afterEach, beforeEach, expect, jest, test } from "@jest/globals";
import { LIMITS } from "../../common/base/limits.js";
import { ID, Site, soon } from "./site.js";

const HOUR_MS = 3_600_000;
let sender: Site, archive: Site, plain: Site, passedMs: number;

beforeEach(async () => {
  sender = new Site("origin");
  archive = new Site("target", [{ participant: "bert", days: 2 }]);
  plain = new Site("target", [{ participant: "carl", days: 2 }]);
  passedMs = 0;
  const start = Date.now();
  for (const site of [sender, archive, plain]) site.clock.steady = () => start + passedMs;
  sender.connect();
  await sender.send({ timeout: 3600 });
});

afterEach(() => Promise.all([sender, archive, plain].map((site) => site.close())));

const nextUpload = () => soon("an upload", () => sender.uploads.shift());
const returnReceipts = () =>
  sender.receive([{ receipts: archive.receipts.pending(100).map(({ receipt }) => receipt) }]);

async function pass(hours: number): Promise<void> {
  passedMs += hours * HOUR_MS;
  for (const { store, deliveries, arrivals, inbox, clock } of [sender, archive, plain]) {
    await store.write((tx) => {
      deliveries.expireAndRemind(tx, clock.steady());
      arrivals.recordRemovals(tx, inbox.expire(tx, clock.steady()));
    });
  }
}

test("only a participant with the setting keeps a message past its deadline, marked, and for its days alone", async () => {
  const upload = await nextUpload();
  await Promise.all([archive.receive(upload), plain.receive(upload)]);
  const [onTime] = archive.read();
  expect(onTime.late).toBe(0);
  await pass(48);
  expect([archive.read(), plain.read()]).toEqual([[{ ...onTime, late: 1 }], []]);
  expect(archive.inbox.oldestAcceptedAt("bert")).toBe(archive.clock.steady() - passedMs);
  await pass(1);
  expect(archive.read()).toEqual([]);
});

test("a late commit leaves the 504 alone, and a resend then gets 200 without a second delivery", async () => {
  const upload = await nextUpload();
  await archive.receive(upload);
  await pass(2);
  expect(await archive.settle()).toBe(1);
  await returnReceipts();
  expect(sender.statusCodes()).toEqual([504]);
  await sender.send();
  await archive.receive(upload);
  expect([sender.statusCodes(), archive.read()]).toEqual([[504, 200], []]);
});

test("a resend of a late message keeps its sequenceId, even if the participant has read on since", async () => {
  await archive.receive(await nextUpload());
  await pass(2);
  const [{ sequence }] = archive.read();
  archive.inbox.markHandedOut([{ destination: "bert", sequence: sequence + 1 } as any], false);
  await sender.send();
  await archive.receive(await nextUpload());
  expect(archive.read()).toMatchObject([{ messageId: ID, sequence, late: 0 }]);
  await archive.settle();
  await returnReceipts();
  expect(sender.statusCodes()).toEqual([504, 200]);
});

test("a copy that arrives only after its deadline is not taken, since it could be a replay", async () => {
  const upload = await nextUpload();
  await pass(2);
  await archive.receive(upload);
  expect(archive.read()).toEqual([]);
});

test("what arrives at an inbox that is past the limit expires at its deadline", async () => {
  jest.spyOn(archive.inbox, "waitingCount").mockReturnValue(LIMITS.lateMessagesPerParticipant);
  await archive.receive(await nextUpload());
  expect(archive.read()).toHaveLength(1);
  await pass(2);
  expect(archive.read()).toEqual([]);
});
