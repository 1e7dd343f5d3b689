import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, jest, test } from "@jest/globals";
import fc from "fast-check";
import { LIMITS } from "../../common/base/limits.js";
import { Clock } from "../../lagemodul/clock/clock.js";
import { FairShare } from "../../lagemodul/routes/fair-share.js";
import { RequestRate } from "../../lagemodul/routes/request-rate.js";
import { OutboxReader } from "../../lagemodul/delivery/outbound/outbox-reader.js";
import { latestReceipts } from "../../lagemodul/delivery/receipt.js";
import { openStore } from "../../lagemodul/storage/schema.js";

describe("a participant's requests", () => {
  let share, working;
  const ask = async (who, count, { bytes = 1000 } = {}) => {
    for (let i = 0; i < count; i++) share.waitForTurn(who, bytes).then((end) => working.push({ who, i, end }));
    await Promise.resolve();
  };
  const endAll = async () => {
    for (const { end } of working.splice(0)) end();
    await Promise.resolve();
  };
  beforeEach(() => {
    jest.useFakeTimers();
    share = new FairShare();
    working = [];
  });
  afterEach(() => {
    jest.useRealTimers();
  });

  test("are worked on 64 at once and in order, and in bursts of 32 while another sends singly", async () => {
    await ask("flood", 400);
    expect(working).toHaveLength(64);
    await ask("calm", 1);
    expect(working.at(-1).who).toBe("calm");
    await endAll();
    expect(working.map(({ i }) => i)).toEqual(Array.from({ length: 32 }, (_, i) => 64 + i));
    await endAll();
    expect(working).toHaveLength(0);
    await jest.advanceTimersByTimeAsync(200);
    expect(working).toHaveLength(32);
    await jest.advanceTimersByTimeAsync(1000);
    await endAll();
    expect(working).toHaveLength(64);
  });

  test("take 4 MiB at once", async () => {
    await ask("large", 10, { bytes: LIMITS.requestBytes });
    expect(working).toHaveLength(2);
  });

  test("are not held up for long by those whose link has stalled", async () => {
    await ask("stalled", 3, { bytes: LIMITS.requestBytes });
    await jest.advanceTimersByTimeAsync(2000);
    expect(working).toHaveLength(3);
  });

  test("leave the queue when their client hangs up", async () => {
    await ask("large", 2, { bytes: LIMITS.requestBytes });
    let hangUp;
    const gone = share.waitForTurn("large", 1, (listener) => (hangUp = listener));
    await ask("large", 1);
    hangUp();
    await expect(gone).rejects.toThrow("closed while the request waited");
    await endAll();
    expect(working).toHaveLength(1);
  });

  test("are refused past the limit, while others' are not", async () => {
    await ask("flood", 64 + LIMITS.waitingRequestsPerParticipant);
    expect(() => share.waitForTurn("flood", 1)).toThrow("Send fewer at a time");
    await expect(share.waitForTurn("calm", 1)).resolves.toBeInstanceOf(Function);
  });
});

test("one who keeps asking past the rate limit is answered in steps, and others at once", async () => {
  const rate = new RequestRate(1);
  const answers: string[] = [];
  const ask = (who) =>
    rate.admit(who).then(
      () => answers.push(who),
      ({ message }) => answers.push(message),
    );
  await Promise.all(Array.from({ length: 1000 }, () => ask("flood")));
  const refusal = "More than 1 requests a second. Slow down, and try again.";
  expect([answers[0], answers[1]]).toEqual(["flood", refusal]);
  await Promise.all([ask("flood"), ask("calm")]);
  expect(answers[1000]).toBe("calm");
});

test("one sender's backlog does not keep another's message from the next upload", async () => {
  const dir = mkdtempSync(join(tmpdir(), "vidal-turns-"));
  const store = openStore(dir);
  await store.write((tx) => {
    for (let id = 1; id <= 2001; id++) {
      const source = id <= 2000 ? "flood" : "quiet";
      tx.run(
        `INSERT INTO outbox (id, message_id, source, destination, type, digest, send, ack, sent_date, timeout, accepted_at, deadline) VALUES
         (?, ?, ?, 'bert', 'type', '', 1, 'ALL', '', 1, 1, 1e15)`,
        id,
        id,
        source,
      );
      tx.run("INSERT INTO outbox_texts VALUES (?, 1e15, NULL, NULL, x'', '{}')", id);
      const columns = "message, recipient, source, lane, state, due";
      tx.run(`INSERT INTO deliveries (${columns}) VALUES (?, 'bert', ?, 'remote', 'pending', 1)`, id, source);
    }
  });
  const ids = new OutboxReader(store, new Clock(store)).due("remote", undefined, () => true).map(({ id }) => id);
  store.close();
  rmSync(dir, { recursive: true });
  expect(ids).toEqual([...Array.from({ length: 256 }, (_, i) => i + 1), 2001]);
});

test("joining receipts keeps each message's last state, or its commit", () => {
  const receipt = fc.record({
    messageIds: fc.uniqueArray(fc.constantFrom("a", "b", "c")),
    source: fc.constantFrom("1", "2"),
    recipient: fc.constantFrom("3", "4"),
    state: fc.constantFrom("stored", "committed", "refused", "problem"),
  });
  const singly = (receipts) =>
    receipts.flatMap(({ messageIds, source, recipient, state }) =>
      messageIds.map((id) => [id + source + recipient, state]),
    );
  fc.assert(
    fc.property(fc.array(receipt), (receipts) => {
      const all = singly(receipts);
      const expected = new Map([...all, ...all.filter(([, state]) => state === "committed")]);
      expect(singly(latestReceipts(receipts)).sort()).toEqual([...expected].sort());
    }),
    { seed: 1 },
  );
});
