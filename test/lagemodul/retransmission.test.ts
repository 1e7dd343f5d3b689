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
    store.run(`UPDATE deliveries SET ${change} WHERE message BETWEEN ? AND ?`, first, last);
  const offeredAgain = (state = "offered", most = 8192) => {
    const waiting = new UnconfirmedDeliveries(store, "bert", state);
    return waiting.toRetransmit(waiting.oldest()!, most);
  };

  beforeEach(async () => {
    dir = mkdtempSync(join(tmpdir(), "vidal-offers-"));
    store = openStore(dir);
    await store.write(() => {
      for (const id of range(1, 1000)) {
        store.run("INSERT INTO outbox VALUES (?, ?, 'anna', 'bert', 'type', '', 1, 'ALL', '', 1, 1, 1)", id, `m${id}`);
        store.run(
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

  test("a recipient that is merely slow gets only a probe again", () => {
    set("state = 'stored'", 1, 100);
    expect(offeredAgain()).toEqual([...range(101, 100 + TRIAL_MESSAGES), 1000]);
  });

  test("a receipt for the start of a probe does not make the rest look lost", () => {
    set("state = 'stored', offered_at = 200", 1, TRIAL_MESSAGES);
    expect(offeredAgain()).toHaveLength(TRIAL_MESSAGES + 1);
  });

  test.each(["state = 'stored'", "state = 'committed', status_code = 200", "problem_at = 101"])(
    "all that a later message has overtaken are offered again (%s)",
    (receipt) => {
      set(receipt, 700);
      expect(offeredAgain()).toEqual([...range(1, 699), 1000]);
      expect(offeredAgain("offered", 64)).toEqual([...range(1, 64), 1000]);
    },
  );

  test("copies under way are not repeated until they are overtaken in turn", () => {
    set("state = 'stored'", 1000);
    set("offered_at = 200", 1, 999);
    expect(offeredAgain()).toEqual([...range(1, TRIAL_MESSAGES), 999]);
    set("state = 'stored'", 999);
    expect(offeredAgain()).toEqual(range(1, 998));
  });

  test("an inbox that nobody reads gets a probe, and all again once a later message is committed", () => {
    set("state = 'stored'", 1, 1000);
    expect(offeredAgain("stored")).toHaveLength(TRIAL_MESSAGES + 1);
    set("state = 'committed', status_code = 200", 1000);
    expect(offeredAgain("stored")).toEqual(range(1, 999));
  });
});

describe("the second node's copy of an envelope", () => {
  function copiesWith(...outcomes) {
    const opened: string[][] = [];
    const take = async (contents) => {
      opened.push(contents);
      const outcome = outcomes.shift() ?? [];
      if (outcome instanceof Error) throw outcome;
      return { delivered: 0, skipped: 0, receipts: 0, faults: outcome };
    };
    return { opened, copies: new EnvelopeCopyFilter({ ingest: take }) };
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
