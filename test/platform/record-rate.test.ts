import { expect, test } from "@jest/globals";
import fc from "fast-check";
import { LIMITS } from "../../common/base/limits.js";
import { RECORD_WINDOW_BYTES } from "../../common/protocol/link/wire-format.js";
import { RecordThrottle } from "../../platform/record-throttle.js";
import { AnnouncedPresence } from "../../platform/sessions/announced-presence.js";
import { RecordFeed } from "../../platform/sessions/record-feed.js";

const BYTES = 3200;

/** Offers a record whose JWS begins with its name and version. */
function offer(
  throttle,
  { kind = "group", name, version = 1, oid = "1", role = "lagemodul", bytes = BYTES },
  nowMs = 0,
) {
  const record = { key: `${kind}/${name}`, rank: [version], digest: "", body: { kind }, signer: { oid, role } };
  return throttle.offer(record, `${name} ${version} `.padEnd(bytes), nowMs);
}
const newThrottle = () => new RecordThrottle(() => true);
const useUpGroups = (throttle) => offer(throttle, { name: "large", bytes: LIMITS.groupBurstBytes });

test("250 Lagen can open and close at once", () => {
  const throttle = newThrottle();
  for (const version of [1, 2])
    for (let name = 0; name < 250; name++) expect(offer(throttle, { name, version })).toBe("admitted");
});

test("whatever a Lagemodul uploads, the rate holds, and the latest version of each record gets in", () => {
  const upload = fc.record({ name: fc.nat(4), bytes: fc.integer({ min: 100, max: 50_000 }), gapMs: fc.nat(5000) });
  const property = fc.property(fc.array(upload, { minLength: 10, maxLength: 40 }), (uploads) => {
    const throttle = newThrottle();
    const [latest, stored] = [new Map(), new Map()];
    let [nowMs, storedBytes] = [0, 0];
    const store = (name, version, bytes) => {
      expect(storedBytes).toBeLessThanOrEqual(LIMITS.entryBurstBytes + (nowMs * LIMITS.entryBytesPerSecond) / 1000);
      storedBytes += bytes;
      stored.set(Number(name), Number(version));
    };
    const wait = (ms) => {
      nowMs += ms;
      for (const jws of throttle.takeDue(nowMs)) store(jws.split(" ")[0], jws.split(" ")[1], jws.length);
    };
    for (const [version, { name, bytes, gapMs }] of uploads.entries()) {
      latest.set(name, version);
      if (offer(throttle, { kind: "entry", name, version, bytes }, nowMs) === "admitted") store(name, version, bytes);
      wait(gapMs);
    }
    while (throttle.holdsAny) wait(60_000);
    expect(stored).toEqual(latest);
  });
  fc.assert(property, { seed: 5, numRuns: 30 });
});

test("a flood of groups holds up neither its signer's entry, nor another Lagemodul, nor the platform", () => {
  const throttle = newThrottle();
  useUpGroups(throttle);
  expect(offer(throttle, { name: "next" })).toBe("held");
  expect(offer(throttle, { kind: "entry", name: "own" })).toBe("admitted");
  expect(offer(throttle, { name: "other", oid: "2" })).toBe("admitted");
  expect(offer(throttle, { name: "static", role: "node" })).toBe("admitted");
});

test("an older version does not replace a held one, and what is held is bounded", () => {
  const throttle = newThrottle();
  useUpGroups(throttle);
  for (const version of [1, 3, 2]) offer(throttle, { name: "a", version });
  expect(throttle.heldOf("1")).toMatchObject([{ rank: [3] }]);
  expect(offer(throttle, { name: "b", bytes: LIMITS.heldRecordBytes })).toBe("full");
});

test("a held record that has come from another node meanwhile costs nothing", () => {
  const throttle = new RecordThrottle(({ key }) => key !== "group/a");
  useUpGroups(throttle);
  for (const name of ["a", "b"]) offer(throttle, { name });
  expect(throttle.takeDue(1).map((jws) => jws.trim())).toEqual(["b 1"]);
});

test("a stream has few groups in flight, and gets the latest version of each as it confirms them", () => {
  const sent = [];
  const feed = new RecordFeed((jws) => sent.push(jws));
  for (let name = 0; name < 250; name++) feed.add("group", `${name}`, `${name} old`.padEnd(BYTES));
  feed.add("group", "249", "249 new".padEnd(BYTES));
  expect(sent).toHaveLength(Math.ceil(RECORD_WINDOW_BYTES / BYTES));
  while (feed.isBehind) feed.confirm(sent.length * BYTES);
  expect([sent.length, sent.at(-1).trim()]).toEqual([250, "249 new"]);
});

test("on a full stream, a revocation goes at once, and a delivery takes along only the latest entry", () => {
  const sent = [];
  const feed = new RecordFeed((jws) => sent.push(jws.trim()));
  feed.add("group", "a", "large".padEnd(RECORD_WINDOW_BYTES));
  feed.add("group", "b", "waiting group");
  for (const version of [1, 2, 3]) feed.add("entry", "c", `entry ${version}`);
  feed.add("revocation", "d", "revocation");
  feed.flushEntries();
  expect(sent).toEqual(["large", "revocation", "entry 3"]);
});

const presenceIn = (session) => ({ direct: true, session: `${session}`.padEnd(1000), online: [] });

test("a Lagemodul that keeps coming and going is announced at the stated rate, and its last state in the end", () => {
  const announced = new AnnouncedPresence();
  const size = JSON.stringify(presenceIn(0)).length;
  let bytes = 0;
  for (let nowMs = 0; nowMs <= 60_000; nowMs += 100) {
    announced.offer("1", undefined, nowMs);
    if (announced.offer("1", presenceIn(nowMs), nowMs) === "now") bytes += size;
  }
  const allowed = LIMITS.presenceBurstBytes + 60 * LIMITS.presenceBytesPerSecond;
  expect(bytes).toBeGreaterThanOrEqual(allowed);
  expect(bytes).toBeLessThanOrEqual(allowed + size);
  expect(announced.offer("1", presenceIn("last"), 60_000)).toBe("later");
  expect(announced.offer("1", presenceIn("last"), 65_000)).toBe("now");
  expect(announced.offer("1", presenceIn("last"), 65_000)).toBe("known");
  expect(announced.all()).toEqual([{ lagemodul: "1", presence: presenceIn("last") }]);
});

test("past the limit on presence, a departure and another Lagemodul are still announced at once", () => {
  const announced = new AnnouncedPresence();
  for (let session = 0; session < 100; session++) announced.offer("1", presenceIn(session), 0);
  expect(announced.offer("1", presenceIn("next"), 0)).toBe("later");
  expect(announced.offer("2", presenceIn("other"), 0)).toBe("now");
  expect(announced.offer("1", undefined, 0)).toBe("now");
  expect([...announced.lagemodule()]).toEqual(["2"]);
});
