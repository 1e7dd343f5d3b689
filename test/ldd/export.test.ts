import { constants, hash, verify, X509Certificate } from "node:crypto";
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "@jest/globals";
import { selectionOf } from "../../cli/ldd/options.js";
import { breakLongWords, passageFor } from "../../ldd/export/chronicle-text.js";
import { exportArchive } from "../../ldd/export/export.js";
import { AdminJobs } from "../../ldd/management/jobs.js";
import { createExternalCheckpoint, readExternalCheckpoint } from "../../ldd/merkle-log/external-checkpoint.js";
import { verifyExport } from "../../ldd/verify/verify-export.js";
import { archiveOf, createPki, KOELN, LAGE, LDD, METTMANN, newFolder, report, tamper } from "./signed-messages.js";

const { trust, archivist, sender, credentials } = createPki();
const mettmann = await sender("Kreis Mettmann", METTMANN);
const koeln = await sender("Stadt Köln", KOELN);
const group = await mettmann.group([LDD]);
const OTHER = "05315000.2607150010";
const arrivals = await Promise.all([
  mettmann.sign(report({ Exercise: "TRUE", EventDetailsIncident: "Deich bei Łódź-Straße\u202e 洪水" }), { group }),
  koeln.sign(report({ ReportId: OTHER, ReportRootId: OTHER })),
  koeln.sign(report({ ReportType: 4 }), { messageId: `<a href="/">${"../".repeat(96)}` }),
  mettmann.sign({ Subject: "Sandsäcke", MessageText: "x".repeat(50_000) }, { group, type: "vidal_adhoc/adhoc" }),
  mettmann.sign("a.b.c.d.e", { group, contentType: "application/jose" }),
  mettmann.sign("null", { type: "other/thing" }),
]);
const archive = await archiveOf(arrivals);

async function exported(selection, options = {}, from = archive, by = archivist) {
  const out = join(newFolder(), "export");
  await exportArchive(from, by, { selection, out, pdf: false, ...options });
  return out;
}
const linesIn = (dir) => readFileSync(join(dir, "entries.jsonl"), "utf8").split("\n").slice(0, -1);
const entriesIn = (dir) => linesIn(dir).map((line) => JSON.parse(line));
const lageExport = await exported({ lage: LAGE }, { pdf: true });

test("a Lage's export holds what names it or came through its group, byte for byte", async () => {
  expect(entriesIn(lageExport)).toMatchObject([0, 2, 3, 4].map((index) => ({ index, ...arrivals[index] })));
  expect(readFileSync(join(lageExport, "chronik.pdf"), "latin1")).toMatch(/^%PDF-[^]*%%EOF\n$/);
  const verified = await verifyExport(trust, lageExport);
  expect(verified).toMatchObject({ archive: LDD, signedBy: "Archiv des Landes", count: 4, size: 6, otherFiles: [] });
});

test("an administrator's export stops before it fills the archive's disk, and leaves nothing on it", async () => {
  const dataDir = newFolder();
  let free = 205_000_000;
  const jobs = new AdminJobs(dataDir, archive, archivist, () => (free -= 2_000_000));
  await expect(jobs.export({ all: true, pdf: false })).rejects.toThrow("would fill the archive's disk");
  expect(readdirSync(dataDir)).toEqual([]);
  free = Infinity;
  const { count, content } = await jobs.export({ all: true, pdf: false });
  await content.toArray();
  expect(count).toBe(arrivals.length);
});

test("the manual's description is enough to check an export", () => {
  const ca = new X509Certificate(archivist.pem.ca);
  const bytes = (text) => Buffer.from(text, "base64url");
  const digest = (data) => hash("sha256", data, "base64url");
  const node = (...parts) => hash("sha256", Buffer.concat(parts), "buffer");
  function open(jws, typ, jwk = undefined) {
    const [header, payload, signature] = jws.split(".");
    const { x5c, typ: stated } = JSON.parse(bytes(header));
    const certificate = jwk ? undefined : new X509Certificate(Buffer.from(x5c[0], "base64"));
    const key = jwk
      ? { key: jwk, format: "jwk", dsaEncoding: "ieee-p1363" }
      : { key: certificate.publicKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };
    expect([stated, certificate?.verify(ca.publicKey) ?? true]).toEqual([typ, true]);
    expect(verify("sha256", Buffer.from(`${header}.${payload}`), key, bytes(signature))).toBe(true);
    return JSON.parse(bytes(payload));
  }
  const contents = open(JSON.parse(readFileSync(join(lageExport, "manifest.json"))).signed, "vidal-export").body;
  expect(contents.files.map(({ name }) => name)).toEqual(["entries.jsonl", "chronik.pdf"]);
  for (const { name, sha256 } of contents.files) expect(digest(readFileSync(join(lageExport, name)))).toBe(sha256);
  const { size, root } = open(contents.checkpoint, "vidal-checkpoint").body;
  for (const entry of entriesIn(lageExport)) {
    const digests = ["message", "signature", "signer", "group", "seenGroups"].map((k) =>
      entry[k] ? digest(entry[k]) : "-",
    );
    const leaf = ["vidal-entry-1", entry.index, entry.archivedAt, ...digests].map((line) => `${line}\n`).join("");
    let [at, last, value] = [entry.index, size - 1, node(Buffer.of(0), Buffer.from(leaf))];
    for (const sibling of entry.inclusion.map(bytes)) {
      while (at === last && at % 2 === 0) [at, last] = [at >> 1, last >> 1];
      value = at % 2 ? node(Buffer.of(1), sibling, value) : node(Buffer.of(1), value, sibling);
      [at, last] = [at >> 1, last >> 1];
    }
    expect(value.toString("base64url")).toBe(root);
    const statement = open(entry.signature, "vidal-messages", open(entry.signer, "vidal-key").body);
    expect(statement.messages.map((listed) => listed.digest)).toContain(digest(entry.message));
    expect(statement.group).toBe(entry.group && digest(entry.group));
  }
});

const rewrite = (change) => (dir) => writeFileSync(join(dir, "entries.jsonl"), `${change(linesIn(dir)).join("\n")}\n`);

test.each([
  ["a changed entry", rewrite((lines) => lines.with(2, lines[2].replace("Sandsäcke", "Pumpen"))), "entry 3: It is not"],
  ["a removed entry", rewrite((lines) => lines.toSpliced(1, 1)), "has 3 entries, and the LDD exported 4"],
  ["swapped entries", rewrite((lines) => lines.toReversed()), "out of order"],
  ["a line cut short", rewrite((lines) => lines.with(3, lines[3].slice(0, 99))), "Line 4 of entries.jsonl is not"],
  ["a changed chronicle", (dir) => appendFileSync(join(dir, "chronik.pdf"), "%"), "chronik.pdf is not the file"],
  ["a missing chronicle", (dir) => rmSync(join(dir, "chronik.pdf")), "chronik.pdf is missing"],
])("the verifier finds %s", async (_name, damage, reason) => {
  const dir = newFolder();
  cpSync(lageExport, dir, { recursive: true });
  damage(dir);
  await expect(verifyExport(trust, dir)).rejects.toThrow(reason);
});

test("no other participant can export in the LDD's name, or its messages in its own", async () => {
  const other = credentials("Stadt Köln", "participant", KOELN);
  const forged = await exported({}, {}, archive, { ...other, oid: LDD });
  await expect(verifyExport(trust, forged)).rejects.toThrow("not by the LDD");
  await expect(exported({}, {}, archive, other)).rejects.toThrow(`not addressed to ${KOELN}`);
  await expect(verifyExport(trust, lageExport, { archive: KOELN })).rejects.toThrow("not by the LDD");
});

test("an export verifies after every certificate has expired", async () => {
  const then = Date.parse("2016-07-14T19:05:00Z");
  const old = createPki(then);
  const oldArchive = await archiveOf([await (await old.sender("Kreis Mettmann", METTMANN)).sign(report())]);
  const { now } = Date;
  Date.now = () => then;
  const dir = await exported({}, {}, oldArchive, old.archivist).finally(() => (Date.now = now));
  expect(await verifyExport(old.trust, dir)).toMatchObject({ count: 1, signedAt: "2016-07-14T19:05:00.000Z" });
});

test("an export is one state of a growing archive, and can prove that it continues a held checkpoint", async () => {
  const growing = await archiveOf(arrivals.slice(0, 3));
  const file = join(newFolder(), "checkpoint.json");
  writeFileSync(file, JSON.stringify(await createExternalCheckpoint(growing, archivist)));
  const held = [await readExternalCheckpoint(trust, file)];
  await growing.append(arrivals[3]);
  const dir = await exported(
    {},
    { externalCheckpoints: held, pdf: true, onProgress: () => growing.append(arrivals[5]) },
    growing,
  );
  expect(growing.size).toBe(5);
  expect(await verifyExport(trust, dir, { externalCheckpoints: held })).toMatchObject({ count: 4, size: 4 });
  await expect(verifyExport(trust, lageExport, { externalCheckpoints: held })).rejects.toThrow("Nothing shows");
  await expect(exported({}, { externalCheckpoints: held }, await archiveOf(arrivals.toReversed()))).rejects.toThrow(
    "does not continue",
  );
});

test("a period is in Berlin days, also where the clock was set back", async () => {
  const timed = await archiveOf([]);
  const times = ["13T21:59:59", "13T22:00:00", "12T08:00:00", "14T21:59:59", "14T22:00:00"];
  for (const [i, time] of times.entries()) await timed.append(arrivals[i], new Date(`2026-07-${time}Z`));
  const indexes = async (options) =>
    entriesIn(await exported(await selectionOf(options), {}, timed)).map((e) => e.index);
  expect(await indexes({ from: "14.07.2026", until: "2026-07-14" })).toEqual([1, 3]);
  expect(await indexes({ until: "14.07.2026 00:00" })).toEqual([0, 2]);
  expect(await indexes({ from: "2026-07-14T22:00:00Z" })).toEqual([4]);
  expect(await indexes({ from: "01.01.2030" })).toEqual([]);
  await expect(selectionOf({ from: "gestern" })).rejects.toThrow('--from "gestern" is no date');
  await expect(selectionOf({ from: "15.07.2026", until: "14.07.2026" })).rejects.toThrow("period is empty");
});

test("a failed export leaves nothing behind, and none is written over", async () => {
  const damaged = await archiveOf(arrivals);
  tamper(damaged, "UPDATE entries SET archived_at = '2026-01-01T00:00:00.000Z' WHERE position = 3");
  const out = join(newFolder(), "export");
  await expect(exported({}, { out, pdf: true }, damaged)).rejects.toThrow("Entry 3 is not what was archived");
  expect(readdirSync(dirname(out))).toEqual([]);
  await expect(exported({}, { out: lageExport })).rejects.toThrow("is not empty");
  await expect(exported({ lage: "05158000.2001010000" })).rejects.toThrow("holds no Lage");
});

test("the chronicle is German, in Berlin time, marks an Übung, and shows control characters", () => {
  const entry = { ...archive.entry(0), archivedAt: "2026-10-25T01:30:00.000Z" };
  const { heading, isExercise, sections } = passageFor({ entry });
  expect([heading, isExercise]).toEqual([`Nr. 0 · 25.10.2026 02:30:00 MEZ · Sofortmeldung, Lage ${LAGE}`, true]);
  expect(Object.fromEntries(sections.flatMap(({ rows }) => rows))).toMatchObject({
    "Zeitpunkt der Meldung": "14.07.2026 21:05:00 MESZ",
    "Mitglieder beim Versand": `${METTMANN}, ${LDD}`,
    Ereignis: "Deich bei Łódź-Straße[U+202E] 洪水",
  });
});

test("the chronicle breaks an endless word into pieces, and leaves all other text as it is", () => {
  const lengths = (text) =>
    breakLongWords(text)
      .split("\n")
      .map((line) => [...line].length);
  expect(lengths("x".repeat(2500))).toEqual([1000, 1000, 500]);
  expect(lengths("🌊".repeat(1001))).toEqual([1000, 1]);
  const ordinary = `Deich ${"x".repeat(1000)} bei Łódź\n\nPegel steigt`;
  expect(breakLongWords(ordinary)).toBe(ordinary);
});
