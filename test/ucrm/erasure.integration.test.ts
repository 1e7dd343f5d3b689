import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, jest, test } from "@jest/globals";
import Database from "better-sqlite3";
import fc from "fast-check";
import { Clock } from "../../lagemodul/clock/clock.js";
import { paddingBytesFor } from "../../lagemodul/storage/erasure.js";
import { Inbox } from "../../lagemodul/delivery/inbound/inbox.js";
import { openStore } from "../../lagemodul/storage/schema.js";
import { receiveAndCommit, withId } from "../network/network.js";
import { until } from "../support/until.js";
import { envelope, NOTE, note } from "./foreign-ucrm.js";
import { usePeered } from "./peered.js";

const scene = usePeered();

/** Returns every marker that any file beneath the folder holds, the logs included. */
function tracesIn(dir) {
  const files = readdirSync(dir, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const all = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), "latin1")).join("");
  return [...new Set(all.match(/(?<=Patient-)\w+(?=!)/g))].sort();
}
const onlyTraces = (dir, wanted) =>
  until(`only ${wanted} on disk`, () => tracesIn(dir).join() === wanted.join(), { timeoutMs: 20_000 });

test("an incident's content is in no file once it is committed, refused or with a peer that confirmed it", async () => {
  const { els, stab, south, ucrm } = scene;
  const send = (to, name, copies = 1) =>
    els.send(to, NOTE, note(`Patient-${name}! `.repeat(copies)), { ack: "ALL", description: `Patient-${name}!` });
  const [small, large] = [await send(stab.oid, "klein"), await send(stab.oid, "gross", 20_000)];
  const [refused, abroad] = [await send(stab.oid, "abgelehnt"), await send(south.els, "fremd")];
  const inbound = envelope(south.els, stab.oid, NOTE, note("Patient-herein!"));
  await south.send(inbound);
  await send(els.oid, "wartet");
  expect(tracesIn(ucrm.dir)).toEqual(expect.arrayContaining(["abgelehnt", "gross", "herein", "klein", "wartet"]));

  for (const { messageId } of [small, large, inbound]) await receiveAndCommit(stab, withId(messageId));
  await stab.refuse((await stab.receive()).find(withId(refused.messageId)), "Nicht zuständig");
  await south.report(await south.arrival(abroad.messageId));
  await onlyTraces(ucrm.dir, ["wartet"]);
});

test("however rows come, go and expire among other traffic, only those that still wait can be found", async () => {
  const step = fc.record({
    size: fc.nat(900),
    incident: fc.boolean(),
    fate: fc.constantFrom("commit", "expire", "pass", "stay"),
  });
  const steps = fc.sample(step, { seed: 7, numRuns: 600 });
  const dir = mkdtempSync(join(tmpdir(), "vidal-erasure-"));
  const store = openStore(dir);
  const inbox = new Inbox(store, new Clock(store));
  const rows = await store.write((tx) =>
    steps.map(({ size, incident, fate }, i) => {
      const data = (incident ? `Patient-${i}! ` : "Lage ").repeat(2 + (size % 7 === 0 ? size : size % 20));
      const text = JSON.stringify({ payload: { appId: incident ? "incident_transfer" : "vidal_adhoc", data } });
      const deadline = fate === "expire" ? 1 : Date.now() + 600_000;
      const id = inbox.newId();
      inbox.add(tx, [{ id, owner: "1", destination: "1", messageId: `${i}`, deadline, text }]);
      return { fate, i, incident, id };
    }),
  );
  const shuffled = rows.toSorted((a, b) => ((a.i * 7919) % 601) - ((b.i * 7919) % 601));
  await store.write((tx) => {
    for (const { fate, id } of shuffled) {
      if (fate === "commit") inbox.discard(tx, [id]);
      if (fate === "pass") inbox.dropText(tx, id);
    }
    inbox.expire(tx, Date.now());
  });
  const waiting = rows.filter(({ fate, incident }) => fate === "stay" && incident).map(({ i }) => `${i}`);
  try {
    await onlyTraces(dir, waiting.sort());
    expect(inbox.read([{ oid: "1", exact: false }], 1000, {}).every(({ text }) => text.startsWith("{"))).toBe(true);
  } finally {
    store.close();
    rmSync(dir, { recursive: true });
  }
});

test("a backup that is reading delays the erasure until it has ended", async () => {
  const dir = mkdtempSync(join(tmpdir(), "vidal-erasure-"));
  const store = openStore(dir);
  const inbox = new Inbox(store, new Clock(store));
  const item = { owner: "1", destination: "1", messageId: "1", deadline: Infinity, text: '"Patient-gesichert!"' };
  const id = inbox.newId();
  await store.write((tx) => inbox.add(tx, [{ ...item, id }]));
  const reader = new Database(store.file, { readonly: true });
  try {
    reader.exec("BEGIN; SELECT count(*) FROM inbox");
    const pragma = jest.spyOn(store.db, "pragma");
    await store.write((tx) => inbox.discard(tx, [id]));
    await until("two attempts", () => pragma.mock.calls.filter(([sql]) => sql.startsWith("wal_checkpoint")).length > 1);
    expect(reader.prepare("SELECT text FROM inbox").get().text).toContain("gesichert");
    reader.exec("COMMIT");
    await onlyTraces(dir, []);
  } finally {
    reader.close();
    store.close();
    rmSync(dir, { recursive: true });
  }
});

test("situation reports are stored as they are, and no content can pass an incident off as one", () => {
  const report = JSON.stringify({ payload: { appId: "vidal_reports" } });
  expect(paddingBytesFor(report)).toBe(0);
  const disguised = JSON.stringify({ description: report, payload: { appId: "vidal_reports_plus", data: report } });
  expect(paddingBytesFor(disguised)).toBeGreaterThan(0);
});
