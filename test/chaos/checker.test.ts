import { describe, expect, test } from "@jest/globals";
import { judge, SIMULATION_RULES } from "./checker/verdict.js";

const homes = { anna: "one", bert: "two", cleo: "three", ldd: "four", ldb: "five" };
const held = { register: [{ oid: "one" }], groups: [{ id: "group" }] };

const send = (t, id, to, more = {}) => ({
  kind: "send",
  t,
  began: t - 1,
  id,
  from: "anna",
  to,
  digest: `of ${id}`,
  sentDate: `at ${t}`,
  timeoutSeconds: 3600,
  doubts: 0,
  ...more,
});
const read = (t, by, sequence, id) => ({ kind: "read", t, by, sequence, id, message: { digest: `of ${id}` } });
const commit = (t, by, sequence) => [
  { kind: "settling", t, by, sequences: [sequence], refused: false },
  { kind: "settled", t: t + 0.5, by, sequences: [sequence] },
];
const status = (t, id, recipient, code = 200) => ({
  kind: "read",
  t,
  by: "anna",
  sequence: t,
  id: `status ${t}`,
  status: { id, recipient, code },
});
const write = (order) => ({ write: { record: "pump", order, fields: { count: order } } });

/** A history that breaks no rule. Its steps have names, so that a test can replace, remove or add one. */
const SOUND = {
  setup: { kind: "setup", t: 0, seed: 1, homes, ldd: "ldd", ldb: "ldb" },
  created: { kind: "membership", t: 2, began: 1, group: "group", members: ["anna", "bert", "cleo"], version: 1 },
  removed: { kind: "membership", t: 4, began: 3, group: "group", members: ["anna", "bert"], version: 2 },
  removalSeen: { kind: "view", t: 5, lagemodul: "one", group: "group", members: ["anna", "bert"], version: 2 },
  single: [send(10, "single", "bert"), read(11, "bert", 1, "single")],
  singleCommit: commit(12, "bert", 1),
  singleStatus: status(13, "single", "bert"),
  toGroup: [send(20, "all", "group"), read(21, "bert", 2, "all"), commit(22, "bert", 2)],
  groupStatus: status(23, "all", "bert"),
  report: [send(30, "report", "ldd"), status(31, "report", "ldd")],
  writes: [1, 2].map((n) => [send(40 + n, `w${n}`, "ldb", write(n)), status(45 + n, `w${n}`, "ldb")]),
  registers: { kind: "registers", t: 90, nodes: { a: held, b: held } },
  archived: { kind: "archived", t: 91, id: "report", digest: "of report" },
  archive: { kind: "archive", t: 92, verified: true },
  database: { kind: "database", t: 93, records: { pump: { count: 2 } } },
};

const hurried = send(50, "hurried", "bert", { timeoutSeconds: 10 });
const restored = (copiedAt) => ({ kind: "restored", t: 60, lagemodul: "two", copiedAt });
const notice = (sequence) => ({ kind: "read", t: 61, by: "bert", sequence, id: "notice", notice: "restored" });

function brokenRules(changes, applicable?) {
  const events = Object.values({ ...SOUND, ...changes }).flat(3);
  const { ok, rules } = judge(
    events.sort((a, b) => a.t - b.t),
    applicable,
  );
  const broken = rules.filter(({ violations }) => violations > 0).map(({ rule }) => rule);
  expect(ok).toBe(broken.length === 0);
  return broken;
}

const FAULTY: [rule: string, fault: string, changes: object][] = [
  ["reported", "a send without a status", { hurried }],
  ["reported", "a member without a status", { groupStatus: [] }],
  ["one status", "a second status", { more: status(14, "single", "bert") }],
  ["one status", "a 504 and a 200 for one send", { more: status(12, "single", "bert", 504) }],
  ["one status", "a status for a stranger", { singleStatus: { ...SOUND.singleStatus, by: "cleo" } }],
  ["not twice", "a second copy", { more: read(70, "bert", 3, "single") }],
  ["not twice", "a committed message read again", { more: read(70, "bert", 1, "single") }],
  ["not twice", "a copy from before a backup", { more: [restored(25), notice(999), read(70, "bert", 1000, "all")] }],
  ["unaltered", "changed content", { more: { ...read(11.5, "bert", 1, "single"), message: { digest: "other" } } }],
  ["unaltered", "a message that nobody sent", { more: read(70, "bert", 3, "forged") }],
  ["members only", "a message at the wrong recipient", { more: read(70, "cleo", 1, "single") }],
  ["members only", "a message at a removed member", { more: read(70, "cleo", 1, "all") }],
  ["true status", "a 200 without a commit", { singleCommit: [] }],
  ["true status", "a 200 before the commit", { singleCommit: commit(14, "bert", 1) }],
  ["true status", "a 502 after a commit", { singleStatus: status(13, "single", "bert", 502) }],
  ["delivered", "a 504 with time to spare", { singleStatus: status(13, "single", "bert", 504) }],
  ["restore", "a silent restore", { more: restored(25) }],
  ["restore", "sequenceIds that do not jump", { more: [restored(25), notice(3)] }],
  ["restore", "a sequenceId used twice", { more: { ...notice(2), notice: "other" } }],
  [
    "nodes agree",
    "different registers",
    { registers: { ...SOUND.registers, nodes: { a: held, b: { ...held, register: [] } } } },
  ],
  [
    "nodes agree",
    "different groups",
    { registers: { ...SOUND.registers, nodes: { a: held, b: { ...held, groups: [] } } } },
  ],
  ["nodes agree", "nodes that were not read", { registers: [] }],
  ["archive", "an archive that does not verify", { archive: { ...SOUND.archive, verified: false } }],
  ["archive", "a confirmed report that is missing", { archived: [] }],
  ["archive", "a report archived twice", { more: SOUND.archived }],
  ["archive", "a changed report", { archived: { ...SOUND.archived, digest: "other" } }],
  ["database", "a lost write", { database: { ...SOUND.database, records: { pump: { count: 1 } } } }],
  ["database", "a lost record", { database: { ...SOUND.database, records: {} } }],
  ["database", "a value from nowhere", { database: { ...SOUND.database, records: { pump: { count: 2, more: 1 } } } }],
  ["conduct", "an alarm that never came", { more: { kind: "expectation", t: 70, what: "an alarm", met: false } }],
];

describe("the checker of fault runs", () => {
  test.each(FAULTY)('names the rule "%s" for %s', (rule, _fault, changes) => {
    expect(brokenRules(changes)).toContain(rule);
  });

  test("has a faulty history for every rule", () => {
    const { rules } = judge([SOUND.setup]);
    expect(rules.map(({ rule }) => rule)).toEqual([...new Set(FAULTY.map(([rule]) => rule))]);
  });

  test.each([
    ["a sound history", {}],
    ["a 504 for a short deadline", { hurried, more: status(51, "hurried", "bert", 504) }],
    ["a message read again before its commit", { more: read(11.5, "bert", 1, "single") }],
    ["a copy of what a restore forgot", { more: [restored(15), notice(999), read(70, "bert", 1000, "all")] }],
    [
      "a member whose removal the sender has not seen",
      { removalSeen: [], more: [read(24, "cleo", 1, "all"), commit(25, "cleo", 1), status(26, "all", "cleo")] },
    ],
  ])("accepts %s", (_name, changes) => {
    expect(brokenRules(changes)).toEqual([]);
  });

  test("refuses a file that is no history", () => {
    expect(() => judge([])).toThrow(/not that of a fault run/);
  });
});

describe("the checker's further rules for a simulation", () => {
  const end = { kind: "end", t: 100_000, waiting: {} };
  const broken = (changes) => brokenRules({ end, ...changes }, SIMULATION_RULES);
  const upload = (t, more = {}) => {
    return {
      kind: "upload",
      t,
      lagemodul: "one",
      node: "a",
      ids: ["single"],
      recipients: ["bert"],
      refused: [],
      ...more,
    };
  };
  const everyHalfSecond = (make) => Array.from({ length: 30 }, (_, i) => make(100 + 500 * i));
  const link = (lagemodul) => (t) => ({ kind: "link", t, lagemodul, node: "a", change: "connects" });
  const refusedOnce = [
    send(50, "twice", "bert"),
    read(51, "bert", 3, "twice"),
    { kind: "settling", t: 52, by: "bert", sequences: [3], refused: true },
    status(53, "twice", "bert", 502),
    send(54, "twice", "bert", { sentDate: "later" }),
  ];
  const committedLater = [read(60, "bert", 4, "twice"), commit(61, "bert", 4)];
  const bertRemoved = { kind: "removed", t: 11.5, oid: "bert" };
  const early502 = status(11.8, "single", "bert", 502);

  test.each([
    ["true cause", "an old refusal for a resend", { more: [refusedOnce, status(55, "twice", "bert", 502)] }],
    ["true cause", "a 504 before the deadline", { hurried, more: status(51, "hurried", "bert", 504) }],
    ["true cause", "a 502 for a removed recipient that commits later", { bertRemoved, singleStatus: early502 }],
    ["bounded traffic", "a message uploaded without backoff", { more: everyHalfSecond(upload) }],
    [
      "bounded traffic",
      "the same for receipts",
      { more: everyHalfSecond((t) => upload(t, { ids: [], receipts: "r" })) },
    ],
    ["bounded traffic", "the same beside a stranger's poor link", { more: [upload, link("x")].map(everyHalfSecond) }],
    ["settles", "an outbox that stays full", { end: { ...end, waiting: { "the outbox": 1 } } }],
    ["settles", "uploads that go on", { more: upload(99_000) }],
    ["settles", "a link that keeps changing", { more: link("one")(99_000) }],
    ["settles", "a run without an end", { end: [] }],
  ])('name the rule "%s" for %s', (rule, _fault, changes) => {
    expect(broken(changes)).toContain(rule);
  });

  test.each([
    ["a sound history", {}],
    ["a 502, and then a 200 for the resend", { more: [refusedOnce, committedLater, status(62, "twice", "bert")] }],
    ["a 504 after the deadline", { hurried, more: status(10_051, "hurried", "bert", 504) }],
    ["many uploads over a link that keeps breaking", { more: [upload, link("one")].map(everyHalfSecond) }],
    [
      "a 502 for a removed recipient whose commit is turned down",
      {
        bertRemoved,
        singleStatus: early502,
        singleCommit: [SOUND.singleCommit[0], { kind: "unsettled", t: 12.5, by: "bert", sequences: [1], doubts: 0 }],
      },
    ],
  ])("accept %s", (_name, changes) => {
    expect(broken(changes)).toEqual([]);
  });
});
