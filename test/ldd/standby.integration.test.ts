import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { pino } from "pino";
import { freePortRange } from "../../cli/supervisor/ports.js";
import { handInOf } from "../../client/archive.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { readLddConfig } from "../../ldd/config.js";
import { startLdd } from "../../ldd/main.js";
import { encodeHash } from "../../ldd/merkle-log/checkpoint.js";
import { Follower } from "../../ldd/standby/follower.js";
import { COPY_PATH, createReplicationServer, STEP_DOWN_PATH } from "../../ldd/standby/replication-server.js";
import { roleOf, requestTakeOver } from "../../ldd/standby/role.js";
import { StandbyLag } from "../../ldd/standby/standby-lag.js";
import { until } from "../support/until.js";
import { archiveOf, createPki, KOELN, LDD, METTMANN, numberedReports, openArchive, tamper } from "./signed-messages.js";

const { archivist, sender, credentials } = createPki();
const arrivals = await numberedReports(await sender("Kreis Mettmann", METTMANN), 520);
const [port, otherPort, absentLagemodul] = await freePortRange(3).then((first) => [first, first + 1, first + 2]);
const urlOf = (number) => `https://127.0.0.1:${number}`;
const logged = [];
const log = pino({}, { write: (line) => logged.push(line) });

const undo = [];
afterEach(async () => {
  while (undo.length > 0) await undo.pop()();
  logged.length = 0;
});

async function offer(archive) {
  const hooks = { hasLed: () => true, onCopied: (size) => (archive.copied = size), stepDown: async () => undefined };
  const feed = createReplicationServer(archive, archivist, log, hooks);
  await feed.listen({ host: "127.0.0.1", port });
  undo.push(() => feed.close());
  return archive;
}

function follow(archive = openArchive()) {
  const follower = new Follower(urlOf(port), archive, archivist, log);
  const stop = new AbortController();
  const following = follower.follow(stop.signal);
  undo.push(() => Promise.all([stop.abort(), following, follower.close()]));
  return archive;
}

async function run(archive, settings) {
  const file = join(archive.dir, "ldd.json");
  const lagemodul = { oid: LDD, url: urlOf(absentLagemodul), username: "ldd", password: "-", ...archivist.files };
  writeFileSync(file, JSON.stringify({ dataDir: ".", lagemodul, logLevel: "error", ...settings }));
  const { stop } = await startLdd(file);
  undo.push(stop);
  const config = readLddConfig(file);
  return { stop, config, role: () => roleOf(archive.db, config) };
}

test("a standby copies the backlog and then each new entry, and says what it has", async () => {
  const leading = await offer(await archiveOf(arrivals.slice(0, 510)));
  const standby = follow();
  await until("510 copied entries", () => leading.copied === 510);
  await leading.append(arrivals[510]);
  await until("511 copied entries", () => leading.copied === 511);
  expect(standby.head()).toEqual(leading.head());
  expect(standby.entry(510)).toEqual(leading.entry(510));
});

test("a standby keeps the duty to deal with a hand-in until the leader has archived its report", async () => {
  const koeln = await sender("Stadt Köln", KOELN);
  const handIn = await koeln.sign(handInOf(arrivals[1]), { type: "vidal_reports/done", tags: ["hand-in"] });
  const leading = await offer(await archiveOf([arrivals[0], handIn]));
  const standby = follow();
  await until("the hand-in", () => leading.copied === 2);
  expect(standby.unanswered.oldestPosition()).toBe(1);
  await Promise.all([leading.append(arrivals[1]), leading.store.write((tx) => leading.unanswered.remove(tx, 1))]);
  await until("the report", () => leading.copied === 3);
  expect([standby.head(), standby.unanswered.oldestPosition()]).toEqual([leading.head(), undefined]);
});

test.each([
  ["message = replace(message, 'Disponent 2', 'Disponent 3')", "Entry 2 is bad"],
  ["archived_at = '2020-01-01T00:00:00.000Z'", "do not give the signed root"],
])("a standby copies nothing after %s", async (change, complaint) => {
  tamper(await offer(await archiveOf(arrivals.slice(0, 4))), `UPDATE entries SET ${change} WHERE position = 2`);
  const standby = follow();
  await until("a log line", () => logged.length > 0);
  expect([standby.size, logged[0]]).toEqual([0, expect.stringContaining(complaint)]);
});

test("a standby keeps its own history when the leading one differs, and does not count as a copy", async () => {
  const leading = await offer(await archiveOf(arrivals.slice(1, 6)));
  const standby = follow(await archiveOf(arrivals.slice(0, 3)));
  await until("a log line", () => logged.length > 0);
  expect([standby.size, leading.copied]).toEqual([3, undefined]);
  expect(logged[0]).toContain("not how the leading archive begins");
});

test("no other participant may copy the archive or stop the LDD", async () => {
  const leading = await offer(await archiveOf(arrivals.slice(0, 1)));
  const other = new JsonConnection({ url: urlOf(port), pem: credentials("Stadt Köln", "participant", KOELN).pem });
  undo.push(() => other.close());
  const body = { size: 0, root: encodeHash(leading.head(0).root), waitSeconds: 0 };
  for (const path of [COPY_PATH, STEP_DOWN_PATH]) {
    await expect(other.call("POST", path, { body })).rejects.toMatchObject({ code: "FORBIDDEN" });
  }
});

test("a confirmation waits for the copy; without one it goes on alone, unless the standby is required", async () => {
  const { signal } = new AbortController();
  const required = new StandbyLag({ waitSeconds: 0.05, required: true }, log);
  await expect(required.waitUntilCommittable(0, signal)).rejects.toMatchObject({ code: "UNAVAILABLE" });
  const copied = required.waitUntilCommittable(0, signal);
  required.onCopied(1, 1);
  await expect(copied).resolves.toBeUndefined();

  const optional = new StandbyLag({ waitSeconds: 0.05, required: false }, log);
  await optional.waitUntilCommittable(0, signal);
  optional.onCopied(0, 1);
  expect(logged).toEqual([expect.stringContaining("does not follow")]);
  optional.onCopied(1, 1);
  expect(logged[1]).toContain("every confirmed entry again");
});

test("the lead passes back and forth, and a former leader that returns is stopped", async () => {
  const [a, b] = [await archiveOf(arrivals.slice(0, 5)), openArchive()];
  const settingsA = { standby: { listen: { port } } };
  const settingsB = { standby: { listen: { port: otherPort } }, follow: urlOf(port) };
  let first = await run(a, settingsA);
  await expect(run(a, {})).rejects.toThrow("in use by another process");
  await expect(requestTakeOver(first.config)).rejects.toThrow("no standby");
  const second = await run(b, settingsB);
  await until("5 entries", () => b.size === 5);
  await first.stop();
  expect(await requestTakeOver(second.config)).toBe(true);

  first = await run(a, settingsA);
  await until("the first leader to step down", () => first.role() === "superseded");
  await first.stop();
  await expect(run(a, settingsA)).rejects.toThrow("has taken over from this one");

  await b.append(arrivals[5]);
  first = await run(a, { ...settingsA, follow: urlOf(otherPort) });
  expect(await requestTakeOver(first.config)).toBe(true);
  expect([first.role(), second.role()]).toEqual(["succeeded", "following"]);
  expect([a.size, a.head()]).toEqual([6, b.head()]);
});
