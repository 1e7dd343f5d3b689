import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, describe, expect, test } from "@jest/globals";
import { EnvelopeCopyFilter } from "../../lagemodul/delivery/inbound/envelope-copy-filter.js";
import { TRIAL_MESSAGES } from "../../lagemodul/delivery/outbound/retransmit-timer.js";
import { UnconfirmedDeliveries } from "../../lagemodul/delivery/outbound/unconfirmed-deliveries.js";
import { openStore } from "../../lagemodul/storage/schema.js";

const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

describe("of 1,000 messages that wait for a receipt", () => {
  let dir, store;
  const set = (change, first, last = first) =>
    store.write((tx) => tx.run(`UPDATE deliveries SET ${change} WHERE message BETWEEN ? AND ?`, first, last));
  const retransmitted = (state = "offered", maxOvertaken = 8192) => {
    const waiting = new UnconfirmedDeliveries(store, "bert", state);
    return waiting.toRetransmit(waiting.oldest()!, maxOvertaken);
  };

  beforeEach(async () => {
    dir = mkdtempSync(join(tmpdir(), "vidal-offers-"));
    store = openStore(dir);
    await store.write((tx) => {
      for (const id of range(1, 1000)) {
        tx.run(
          `INSERT INTO outbox (id, message_id, source, destination, type, digest, send, ack, sent_date, timeout, accepted_at, deadline) VALUES
         (?, ?, 'anna', 'bert', 'type', '', 1, 'ALL', '', 1, 1, 1)`,
          id,
          `m${id}`,
        );
        tx.run(
          "INSERT INTO deliveries (message, recipient, source, lane, state, due, offered_at) VALUES (?, 'bert', 'anna', 'remote', 'offered', 0, 100)",
          id,
        );
      }
    });
  });

  afterEach(() => {
    store.close();
    rmSync(dir, { recursive: true });
  });

  test("a recipient that is merely slow gets only a trial again", async () => {
    await set("state = 'stored'", 1, 100);
    expect(retransmitted()).toEqual([...range(101, 100 + TRIAL_MESSAGES), 1000]);
  });

  test("a receipt for the start of a trial does not make the rest look lost", async () => {
    await set("state = 'stored', offered_at = 200", 1, TRIAL_MESSAGES);
    expect(retransmitted()).toHaveLength(TRIAL_MESSAGES + 1);
  });

  test.each(["state = 'stored'", "state = 'committed', status_code = 200", "problem_at = 101"])(
    "all that a later message has overtaken are offered again (%s)",
    async (receipt) => {
      await set(receipt, 700);
      expect(retransmitted()).toEqual([...range(1, 699), 1000]);
      expect(retransmitted("offered", 64)).toEqual([...range(1, 64), 1000]);
    },
  );

  test("copies under way are not repeated until they are overtaken in turn", async () => {
    await set("state = 'stored'", 1000);
    await set("offered_at = 200", 1, 999);
    expect(retransmitted()).toEqual([...range(1, TRIAL_MESSAGES), 999]);
    await set("state = 'stored'", 999);
    expect(retransmitted()).toEqual(range(1, 998));
  });

  test("an inbox that nobody reads gets a trial, and all again once a later message is committed", async () => {
    await set("state = 'stored'", 1, 1000);
    expect(retransmitted("stored")).toHaveLength(TRIAL_MESSAGES + 1);
    await set("state = 'committed', status_code = 200", 1000);
    expect(retransmitted("stored")).toEqual(range(1, 999));
  });
});

describe("the second node's copy of an envelope", () => {
  function copiesWith(...outcomes) {
    const opened: string[][] = [];
    const ingest = async (contents) => {
      opened.push(contents);
      const outcome = outcomes.shift() ?? [];
      if (outcome instanceof Error) throw outcome;
      return { delivered: 0, skipped: 0, receipts: 0, faults: outcome };
    };
    return { opened, copies: new EnvelopeCopyFilter({ ingest }) };
  }

  test("is not opened, and what follows it keeps its order", async () => {
    const { copies, opened } = copiesWith();
    await Promise.all([copies.ingest(["a", "b"]), copies.ingest(["a", "b", "c"]), copies.ingest(["c"])]);
    expect(opened).toEqual([["a", "b"], ["c"]]);
  });

  test.each([
    ["could not be stored", new Error("disk full")],
    ["was turned away", ["unknown schema"]],
  ])("is opened if the first %s", async (_name, outcome) => {
    const { copies, opened } = copiesWith(outcome);
    await Promise.allSettled([copies.ingest(["a"]), copies.ingest(["a"])]);
    expect(opened).toEqual([["a"], ["a"]]);
  });
});
