import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { ceilingFor, CONNECTION_BYTES, IDLE_MS, MemoryBudget } from "../../lagemodul/routes/memory-budget.js";
import { asManyAsFit } from "../../lagemodul/routes/receive.js";

const MIB = 1024 * 1024;
const BOUND = 8 * MIB;
const SOFORTMELDUNG_BYTES = 40 * 1024;

function newBudget() {
  const budget = new MemoryBudget(BOUND);
  const closed = [];
  const connect = (holder, nowMs = 0) => {
    const connection = budget.open(() => closed.push(connection), nowMs);
    if (connection && holder) budget.assign(connection, holder);
    return connection;
  };
  return { budget, closed, connect };
}

test.each([
  ["stays within an equal share", 10, 20, 800],
  ["passes its share with this request", 10, 200, 700],
  ["has more than its share already", 61, 1, 600],
])(
  "of 800 bytes for ten holders, one that %s may raise the total to its ceiling",
  (_, heldBytes, wantedBytes, ceiling) => {
    expect(ceilingFor({ boundBytes: 800, holders: 10, heldBytes, wantedBytes })).toBe(ceiling);
  },
);

test("whatever the flooders do, the bound holds, a Sofortmeldung gets room, and all memory comes back", () => {
  const step = fc.record({
    action: fc.constantFrom("connect", "connect as a stranger", "take", "take", "give back", "hang up", "wait"),
    pick: fc.nat(),
    bytes: fc.oneof(fc.nat(64 * 1024), fc.nat(3 * MIB)),
    times: fc.integer({ min: 1, max: 60 }),
  });
  let closedInAll = 0;
  fc.assert(
    fc.property(fc.array(step, { minLength: 10, maxLength: 30 }), (steps) => {
      const { budget, closed, connect } = newBudget();
      const connections = [connect("flooder 0")];
      let nowMs = 0;
      for (const { action, pick, bytes, times } of steps) {
        if (action === "wait") nowMs += IDLE_MS;
        for (let i = 0; i < times; i++) {
          const picked = connections[(pick + i) % connections.length];
          if (action === "connect") connections.push(connect(`flooder ${(pick + i) % 20}`, nowMs));
          if (action === "connect as a stranger") connections.push(connect(undefined, nowMs));
          if (action === "take") budget.tryTake(picked, bytes, nowMs);
          if (action === "give back") budget.giveBack(picked, Math.max(0, picked.bytes - CONNECTION_BYTES), nowMs);
          if (action === "hang up") budget.hangUp(picked);
          if (budget.usedBytes > BOUND) throw new Error(`${budget.usedBytes} bytes are in use.`);
        }
        const calm = connect("calm", nowMs);
        expect(budget.tryTake(calm, SOFORTMELDUNG_BYTES, nowMs)).toBe(true);
        expect(budget.usedBytes).toBeLessThanOrEqual(BOUND);
        budget.hangUp(calm);
      }
      for (const connection of connections) budget.hangUp(connection);
      expect(budget.usedBytes).toBe(0);
      closedInAll += closed.length;
    }),
    { seed: 1, numRuns: 40 },
  );
  expect(closedInAll).toBeGreaterThan(0);
});

test("a flood of small requests is refused early enough to leave room for another's large one", () => {
  const { budget, closed, connect } = newBudget();
  const flooders = Array.from({ length: 10 }, (_, i) => connect(`flooder ${i}`));
  let taken = 0;
  while (budget.tryTake(flooders[taken % 10], 1024, 0)) taken++;
  expect(budget.tryTake(connect("calm"), 0.9 * MIB, 0)).toBe(true);
  expect(closed).toEqual([]);
});

test("when the memory is full, the oldest connection of the largest holder gives way, unless it is in work", () => {
  const { budget, closed, connect } = newBudget();
  const calm = connect("calm");
  const [inWork, oldest] = [connect("flooder"), connect("flooder")];
  budget.beginWork(inWork);
  while (closed.length === 0) connect("flooder");
  expect(closed).toEqual([oldest]);
  expect(budget.tryTake(calm, SOFORTMELDUNG_BYTES, 0)).toBe(true);
});

test("a holder's idle connections make room for its next request", () => {
  const { budget, closed, connect } = newBudget();
  const connections = Array.from({ length: 130 }, () => connect("els"));
  expect(budget.tryTake(connections[0], 1024, IDLE_MS - 1)).toBe(false);
  expect(budget.tryTake(connections[0], 1024, IDLE_MS)).toBe(true);
  expect(closed).toEqual(connections.slice(1, 3));
});

test("an answer to receive is shortened until it fits, and refused only if its first message does not", () => {
  const messages = ["eins", "zwei", "drei", "vier", "fünf"];
  expect(asManyAsFit(messages, (bytes) => bytes <= 20)).toEqual(messages);
  expect(asManyAsFit(messages, (bytes) => bytes <= 19)).toEqual(["eins", "zwei"]);
  expect(() => asManyAsFit(messages, (bytes) => bytes <= 3)).toThrow("no memory left");
});

test("a request in work counts until it is done, even if its client has hung up", () => {
  const { budget, connect } = newBudget();
  const connection = connect("els");
  budget.tryTake(connection, MIB, 0);
  budget.beginWork(connection);
  budget.hangUp(connection);
  expect(budget.usedBytes).toBe(MIB + CONNECTION_BYTES);
  budget.endWork(connection);
  expect(budget.usedBytes).toBe(0);
});
