import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { openForReading } from "../../ldd/archive/archive-file.js";
import { Archive } from "../../ldd/archive/archive.js";
import { storeCheckpoint, signHead } from "../../ldd/merkle-log/checkpoint.js";
import { createExternalCheckpoint, readExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { verifyArchive } from "../../ldd/verify/verify-archive.js";
import { archiveOf, createPki, KOELN, LDD, METTMANN, newFolder, numberedReports } from "./signed-messages.js";
import { openArchive, report, tamper } from "./signed-messages.js";

const { trust, archivist, sender, credentials } = createPki();
const mettmann = await sender("Kreis Mettmann", METTMANN);
const arrivals = await numberedReports(mettmann, 13, { group: await mettmann.group([LDD]) });
const AT = new Date("2026-07-14T19:05:00Z");

const verify = (archive, ...held) => verifyArchive(archive, { trust, oid: LDD, externalCheckpoints: held });

async function hold(archive, options = {}, edit = (document) => document) {
  const file = join(newFolder(), "checkpoint.json");
  writeFileSync(file, JSON.stringify(edit(await createExternalCheckpoint(archive, archivist, options))));
  return readExternalCheckpoint(trust, file, LDD);
}

test("a redelivery keeps its entry, a double gets its own, and shared parts are stored once", async () => {
  const archive = await archiveOf([...arrivals, arrivals[3]]);
  expect(await openArchive(archive.dir).append(arrivals[5])).toBe(5);
  expect(await archive.append(await mettmann.sign(JSON.parse(arrivals[5].message).payload.data))).toBe(13);
  expect([...archive.entries()].slice(0, 13)).toMatchObject(arrivals);
  expect(archive.store.get("SELECT count(*) AS count FROM parts").count).toBe(14 + 2);
});

test.each(["entries", "parts", "nodes", "checkpoints"])("%s can be neither changed nor deleted", async (table) => {
  const archive = await archiveOf(arrivals);
  await storeCheckpoint(archive, archivist);
  for (const sql of [
    `UPDATE ${table} SET rowid = rowid + 100`,
    `DELETE FROM ${table}`,
    `INSERT OR REPLACE INTO ${table} SELECT * FROM ${table}`,
  ]) {
    expect(() => archive.store.db.exec(sql)).toThrow("append-only");
  }
});

test("an archive verifies while it grows, against every checkpoint it gave out", async () => {
  const archive = openArchive();
  const held = [await hold(archive)];
  for (const arrival of arrivals.slice(0, 5)) {
    await archive.append(arrival);
    await storeCheckpoint(archive, archivist);
    held.push(await hold(archive, { short: archive.size % 2 === 0 }));
  }
  const db = openForReading(archive.dir);
  const [verdict] = await Promise.all([
    verify(new Archive(db), ...held),
    ...arrivals.map((one) => archive.append(one)),
  ]);
  db.close();
  expect(verdict).toMatchObject({ ok: true, size: 5, signed: 5 });
  expect(await verify(archive, ...held)).toMatchObject({ ok: true, size: 13 });
});

const SWAP = `UPDATE entries SET position = 99 WHERE position = 4; UPDATE entries SET position = 4 WHERE position = 9;
  UPDATE entries SET position = 9 WHERE position = 99`;
const CUT = "DELETE FROM entries WHERE position >= 8; DELETE FROM nodes WHERE number >= 15; DELETE FROM checkpoints";

test.each([
  ["changed", 6, "UPDATE entries SET message = replace(message, 'Disponent 2', 'Disponent 3') WHERE position >= 6"],
  ["changed", 2, "UPDATE entries SET archived_at = '2026-07-14T18:00:00.000Z' WHERE position = 2"],
  ["changed", 7, "UPDATE entries SET lage = NULL WHERE position = 7"],
  ["changed", 3, "UPDATE entries SET signature = NULL WHERE position = 3"],
  ["changed", 11, "UPDATE entries SET message = 'nonsense' WHERE position = 11"],
  ["changed", 0, "UPDATE nodes SET hash = zeroblob(32) WHERE number = 2"],
  ["removed", 5, "DELETE FROM entries WHERE position = 5"],
  ["reordered", 4, SWAP],
  ["cut-off", 12, "DELETE FROM entries WHERE position = 12"],
  ["cut-off", 8, CUT],
  ["cut-off", 0, "DELETE FROM entries; DELETE FROM nodes; DELETE FROM checkpoints"],
])("verify finds what was %s, and names entry %i", async (kind, entry, sql) => {
  const archive = await archiveOf(arrivals);
  await storeCheckpoint(archive, archivist);
  const held = await hold(archive);
  tamper(archive, sql);
  expect(await verify(archive, held)).toMatchObject({ ok: false, kind, entry });
});

test("a history rewritten with the LDD's own key fails against a held checkpoint", async () => {
  const held = await hold(await archiveOf(arrivals, AT));
  const short = await Promise.all(
    [4, 13].map(async (n) => hold(await archiveOf(arrivals.slice(0, n), AT), { short: true })),
  );
  const rewritten = await archiveOf(arrivals.with(6, await mettmann.sign(report())), AT);
  await storeCheckpoint(rewritten, archivist);
  expect(await verify(rewritten)).toMatchObject({ ok: true });
  expect(await verify(rewritten, held)).toMatchObject({ kind: "rewritten", entry: 6, lastCandidate: 6 });
  expect(await verify(rewritten, ...short)).toMatchObject({ kind: "rewritten", entry: 4, lastCandidate: 12 });
});

test("a history rewritten without the key fails against the archive's own checkpoint, and is never signed", async () => {
  const signed = await signHead(archivist, (await archiveOf(arrivals.slice(0, 9), AT)).head());
  const rewritten = await archiveOf(arrivals.toSpliced(6, 1), AT);
  await rewritten.store.write((tx) => tx.run("INSERT INTO checkpoints VALUES (9, ?)", signed));
  expect(await verify(rewritten)).toMatchObject({ kind: "rewritten", entry: 0, lastCandidate: 8 });
  await expect(storeCheckpoint(rewritten, archivist)).rejects.toThrow("contradicts its own checkpoint");
});

test("an entry that its sender did not sign for this archive is found, however well it is hashed", async () => {
  const { message, signature } = arrivals[1];
  for (const forged of [
    { ...arrivals[1], message: message.replace("Disponent 2", "Disponent 3") },
    { ...arrivals[2], signature },
    { message },
    await mettmann.sign(report(), { to: KOELN }),
  ]) {
    expect(await verify(await archiveOf([arrivals[0], forged]))).toMatchObject({ ok: false, entry: 1 });
  }
});

test("a checkpoint that was altered, or signed by another participant, is refused", async () => {
  const archive = await archiveOf(arrivals);
  const signed = await signHead({ ...credentials("Stadt Köln", "participant", KOELN), oid: LDD }, archive.head());
  const edited = (changes) => hold(archive, {}, (document) => ({ ...document, ...changes(document) }));
  await expect(edited(() => ({ signed }))).rejects.toThrow("not by the LDD");
  await expect(edited(({ blocks }) => ({ blocks: blocks.toReversed() }))).rejects.toThrow("signed root");
  await expect(edited(() => ({ format: "vidal-checkpoint-2" }))).rejects.toThrow("newer release");
});

test("in a large archive a checkpoint stays small, and narrows a rewrite to a block", async () => {
  const notice = (messageId) => {
    const payload = { appId: "vidal_system", schemaId: "notice", contentType: "application/json", data: "{}" };
    return { message: JSON.stringify({ messageId, source: "1.2.3", destinations: [LDD], payload }) };
  };
  const notices = Array.from({ length: 16_387 }, (_, i) => notice(`${i}`));
  const archive = await archiveOf(notices, AT);
  const held = await hold(archive);
  expect(held.blocks).toHaveLength(8194);
  expect(await verify(archive, held)).toMatchObject({ ok: true, signed: 16_387 });
  const rewritten = await archiveOf([...notices.slice(0, 101), notice("other")], AT);
  expect(await verify(rewritten, held)).toMatchObject({ kind: "rewritten", entry: 100, lastCandidate: 101 });
});

test("a missing archive and a newer format are refused clearly", () => {
  expect(() => openForReading(newFolder())).toThrow("There is no archive");
  const archive = openArchive();
  archive.store.db.pragma("user_version = 99");
  expect(() => openForReading(archive.dir)).toThrow("format version 99");
});
