import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { afterAll, expect, test } from "@jest/globals";
import fc from "fast-check";
import { pino } from "pino";
import { LIMITS } from "../../common/base/limits.js";
import { attest } from "../../common/protocol/pki/attestation.js";
import { Directory } from "../../common/protocol/records/directory.js";
import { RECORDS_TABLE, RecordStore } from "../../common/protocol/records/record-store.js";
import { signRecord, verifyRecord } from "../../common/protocol/records/record.js";
import { Store } from "../../common/base/storage/store.js";
import { RecordPublisher } from "../../platform/record-publisher.js";
import { RecordThrottle } from "../../platform/record-throttle.js";
import { holder, TRUST } from "./identities.js";

const dir = mkdtempSync(join(tmpdir(), "vidal-records-"));
const stores = [];
afterAll(() => {
  for (const store of stores) store.close();
  rmSync(dir, { recursive: true });
});
function newRecords() {
  stores.push(new Store(join(dir, `${stores.length}.db`), { migrations: [RECORDS_TABLE] }));
  return new RecordStore(stores.at(-1), TRUST);
}

const [METTMANN, KOELN] = ["1.2.3.1.276.5.1.1.58.0.1", "1.2.3.1.276.5.1.3.15.0.1"];
const [mettmann, koeln, node] = [
  holder("lagemodul", METTMANN),
  holder("lagemodul", KOELN),
  holder("node", "1.2.3.0.1.1"),
];
const [ELS, STAB, OTHER] = [`${METTMANN}.1`, `${METTMANN}.2`, `${KOELN}.1`];
const ID = "1.2.3.2.276.5.1.1.58.0.1.1.7";
const group = (changes = {}) => ({
  kind: "group",
  id: ID,
  version: 1,
  description: "Lage",
  creator: ELS,
  owner: ELS,
  members: [ELS, OTHER],
  handovers: [],
  deleted: false,
  ...changes,
});
const entry = (oid, participants, version = 1) => ({
  kind: "entry",
  oid,
  version,
  participants: participants.map((each) => ({ systemName: "ELS", ...each })),
  operator: { operatorName: "Kreis", operatorShortName: "K", techSupport: { phone: "-", "e-mail": "-" } },
  encryptionKey: { kid: "k", jwk: { kty: "EC", crv: "P-256", x: "x", y: "y" } },
});
const handover = (by, version, owner, id = ID) => attest(by, "vidal-handover", { id, version, owner });
const toKoeln = [await handover(mettmann, 2, OTHER)];
const verdict = async (by, body) =>
  verifyRecord(TRUST, await signRecord(by, body)).then(
    () => "valid",
    ({ code }) => code,
  );

test.each([
  ["its creator's Lagemodul writes a group", mettmann, group(), "valid"],
  [
    "the previous owner signs the version that hands over",
    mettmann,
    group({ version: 2, owner: OTHER, handovers: toKoeln }),
    "valid",
  ],
  ["the new owner signs the next", koeln, group({ version: 3, owner: OTHER, handovers: toKoeln }), "valid"],
  ["the previous owner signs the next", mettmann, group({ version: 3, owner: OTHER, handovers: toKoeln }), "UNTRUSTED"],
  ["a node writes a dynamic group", node, group({ version: 2 }), "UNTRUSTED"],
  ["a node passes a dynamic group off as static", node, group({ creator: undefined, owner: "1.2.3" }), "UNTRUSTED"],
  ["a member writes it", koeln, group({ version: 2 }), "UNTRUSTED"],
  ["a member claims to be its creator", koeln, group({ creator: OTHER, owner: OTHER }), "UNTRUSTED"],
  [
    "a member hands it to itself",
    koeln,
    group({ version: 3, owner: OTHER, handovers: [await handover(koeln, 2, OTHER)] }),
    "UNTRUSTED",
  ],
  [
    "another group's hand-over is used",
    koeln,
    group({ version: 3, owner: OTHER, handovers: [await handover(mettmann, 2, OTHER, `${ID}1`)] }),
    "UNTRUSTED",
  ],
  ["a node writes a static group", node, group({ id: "1.2.3.2.999.1", creator: undefined, owner: "1.2.3" }), "valid"],
  [
    "a Lagemodul writes a static group",
    mettmann,
    group({ id: "1.2.3.2.999.1", creator: undefined, owner: "1.2.3" }),
    "UNTRUSTED",
  ],
  ["a Lagemodul registers its participant", mettmann, entry(METTMANN, [{ oid: ELS }]), "valid"],
  ["a Lagemodul registers another's participant", mettmann, entry(METTMANN, [{ oid: `${METTMANN}0.1` }]), "UNTRUSTED"],
  ["a Lagemodul writes another's entry", koeln, entry(METTMANN, []), "UNTRUSTED"],
  ["a node writes an entry", node, entry(METTMANN, []), "UNTRUSTED"],
  ["a Lagemodul revokes another", koeln, { kind: "revocation", oid: METTMANN, upTo: 1, deleted: true }, "UNTRUSTED"],
])("%s", async (_case, by, body, expected) => {
  expect(await verdict(by, body)).toBe(expected);
});

test("stores converge whatever the order, and deletion and removal win", async () => {
  const revocation = (upTo, deleted) => ({ kind: "revocation", oid: OTHER, upTo, deleted });
  const all = await Promise.all([
    ...[group(), group({ version: 2, deleted: true }), group({ version: 9 })].map((body) => signRecord(mettmann, body)),
    ...["eins", "zwei"].map((description) => signRecord(mettmann, group({ id: `${ID}0`, version: 2, description }))),
    ...[1, 3, 2].map((version) => signRecord(mettmann, entry(METTMANN, [], version))),
    ...[revocation(5, true), revocation(9, false)].map((body) => signRecord(node, body)),
  ]);
  const fingerprints = new Set();
  await fc.assert(
    fc.asyncProperty(fc.shuffledSubarray(all, { minLength: all.length }), fc.nat(all.length), async (order, cut) => {
      const records = newRecords();
      await Promise.all([
        records.merge([...order.slice(0, cut), "junk"]),
        records.merge(order.slice(cut)),
        records.merge(order.slice(0, 2)),
      ]);
      expect(records.get("group", ID).body.deleted).toBe(true);
      expect(records.get("revocation", OTHER).body.deleted).toBe(true);
      expect(records.get("entry", METTMANN).body.version).toBe(3);
      fingerprints.add(records.fingerprint).add(new RecordStore(stores.at(-1), TRUST).fingerprint);
    }),
    { seed: 2026, numRuns: 20 },
  );
  expect(fingerprints.size).toBe(1);
});

const renamed = ({ body }) => ({ ...body, description: "Neu", version: body.version + 1 });

test("an own record builds on what arrived before it, and nothing arrives while it is made", async () => {
  const records = newRecords();
  const [early, late] = await Promise.all([5, 9].map((version) => signRecord(mettmann, group({ version }))));
  const [, own] = await Promise.all([
    records.merge([early]),
    records.signAndStore(mettmann, "group", ID, (known) => setTimeout(50, renamed(known))),
    records.merge([late]),
  ]);
  expect(own.body).toEqual(group({ description: "Neu", version: 6 }));
  const inForce = records.get("group", ID);
  expect(inForce.body.version).toBe(9);
  expect(await records.signAndStore(mettmann, "group", ID, ({ body }) => body)).toBe(inForce);
  await expect(records.signAndStore(mettmann, "group", ID, () => group())).rejects.toMatchObject({ code: "CONFLICT" });
});

test("a node that is behind builds a change on its peer's version, so that the change holds at both", async () => {
  const [ours, theirs] = [newRecords(), newRecords()];
  const id = "1.2.3.2.999.1";
  const atVersion = (version, members) => group({ id, creator: undefined, owner: "1.2.3", version, members });
  await ours.merge([await signRecord(node, atVersion(1, [ELS]))]);
  await theirs.merge([await signRecord(node, atVersion(3, [STAB]))]);
  const copy = (from, to) => (keys) => to.merge(keys.map((key) => from.jwsOf(key)));
  const peer = { session: { recordSync: { fetch: copy(theirs, ours), push: copy(ours, theirs) } } };
  const throttle = new RecordThrottle(ours.isNews);
  const publisher = new RecordPublisher(node, new Directory(ours), [peer], throttle, pino({ level: "silent" }));
  await publisher.publishChange("group", id, renamed);
  await theirs.mergesDone;
  for (const records of [ours, theirs])
    expect(records.get("group", id).body).toMatchObject({ description: "Neu", members: [STAB], version: 4 });
});

test("a revoked certificate writes nothing more, and a later one brings its holder back", async () => {
  const records = newRecords();
  const directory = new Directory(records);
  const publish = async (by, body) => records.merge([await signRecord(by, body)], directory.vetoRevokedLagemodul);
  await publish(mettmann, entry(METTMANN, [{ oid: ELS }, { oid: STAB, gateway: true }]));
  expect(directory.find(`${STAB}.4.7`).participant.oid).toBe(STAB);
  expect(directory.find(`${ELS}.4`)).toBeUndefined();

  await publish(node, { kind: "revocation", oid: METTMANN, upTo: mettmann.identity.issuedAt, deleted: false });
  expect(directory.find(ELS)).toBeUndefined();
  expect(directory.unknownAddressError(ELS).message).toContain("revoked");
  expect((await publish(mettmann, group())).refusals).toHaveLength(1);

  await publish(
    holder("lagemodul", METTMANN, { now: mettmann.identity.issuedAt + 1 }),
    entry(METTMANN, [{ oid: ELS }]),
  );
  await publish(mettmann, entry(METTMANN, [], 99));
  expect(directory.find(ELS).entry.oid).toBe(METTMANN);
});

test("stores keep the same latest notices in any order, and a dropped one never comes back as news", async () => {
  const notice = (i) => signRecord(node, { kind: "notice", id: `n${i}`, subject: "Probe", text: "-", expires: i });
  const all = await Promise.all(Array.from({ length: LIMITS.notices + 3 }, (_, i) => notice(i)));
  const [backwards, forwards] = [newRecords(), newRecords()];
  await backwards.merge(all.toReversed());
  for (const part of [all.slice(0, -2), all.slice(-2)]) await forwards.merge(part);
  expect(forwards.all("notice").map(({ body }) => body.expires)).toEqual([...all.keys()].slice(3));
  expect(await forwards.merge(all)).toEqual({ changes: [], refusals: [] });
  const reopened = new RecordStore(stores.at(-1), TRUST);
  expect([forwards.fingerprint, reopened.fingerprint]).toEqual([backwards.fingerprint, backwards.fingerprint]);
});
