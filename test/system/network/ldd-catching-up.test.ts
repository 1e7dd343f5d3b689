import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { LddAdmin } from "../../../client/index.js";
import { useExtraLagemodule } from "../../network/extra-lagemodule.js";
import { archiveSteps, BASICS, jsonLines, newLageId, REPORT, reportOn } from "../../network/ldd-steps.js";
import { statusOf, receiveAndCommit, useNetwork, withId } from "../../network/network.js";
import { until } from "../../support/until.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const { client, oid } = network;
const { ldd, archived, confirmed, groupFor, ask } = archiveSteps(network);
const APPROVAL = { ReportApprovalOfficer: "Lagedienst" };
const admin = new LddAdmin(network.manifest.management.ldd);
const scratch = mkdtempSync(join(tmpdir(), "vidal-gaps-"));
afterAll(async () => {
  await admin.close();
  rmSync(scratch, { recursive: true });
});

const numbersOf = (reports) => reports.map(({ report }) => Number(report.ReportIdSequence));
const gapInStatus = async (id) => (await admin.status()).gaps?.lagen.find(({ lage }) => lage === id)?.missingNumbers;

async function incompleteLagenMetric() {
  const text = await (await fetch(network.manifest.metrics.ldd)).text();
  return Number(/^vidal_archive_incomplete_lagen\S* (\d+)/m.exec(text)?.[1]);
}

test("a report that expires while the LDD is away shows as a gap, until a member or the SDK's Lage hands it in", async () => {
  const id = newLageId();
  const group = await groupFor("mettmann", id, "koeln");
  await archived("mettmann", group, reportOn(id, 0));
  const lage = await client("mettmann").lagen.open([oid("koeln")], BASICS);
  await confirmed("mettmann", lage.last.messageId);

  await network.kill("ldd", "lagemodul-ldd");
  const lost = await client("mettmann").send(group, REPORT, reportOn(id, 1), { timeoutSeconds: 10 });
  const lastReport = await lage.close(APPROVAL, { timeoutSeconds: 10 });
  const { proof } = await receiveAndCommit(client("koeln"), withId(lost.messageId), { withProof: true });
  expect(await client("mettmann2").proofOf(lost.messageId)).toBeUndefined();
  for (const { messageId } of [lost, lastReport]) {
    expect(await statusOf(client("mettmann"), messageId, ldd)).toMatchObject({ statusCode: 504 });
  }
  await network.start("lagemodul-ldd");
  await network.start("ldd");
  await archived("mettmann", group, reportOn(id, 2));

  const { reports, missingNumbers } = await client("koeln").archive.fetch(id);
  expect([numbersOf(reports), missingNumbers]).toEqual([[0, 2], [1]]);
  const gapLine = `Lage ${id}: missing number 1`;
  expect((await network.vidal(["ldd", "verify"])).stdout).toContain(gapLine);
  expect((await network.vidal(["ldd", "export", "--lage", id, "--out", join(scratch, id)])).stdout).toContain(gapLine);
  expect(await until("the gap in the status", () => gapInStatus(id))).toEqual([1]);
  await until("the gap in the metrics", async () => (await incompleteLagenMetric()) > 0);

  await client("mettmann").groups.delete(group);
  await client("koeln").archive.handIn(proof);
  await client("bezirk").archive.handIn(proof);
  const entries = jsonLines(await network.vidal(["ldd", "list", "--lage", id, "--json"]));
  expect(entries.filter(({ messageId }) => messageId === lost.messageId)).toMatchObject([{ source: oid("mettmann") }]);
  await until("the gap to close", async () => (await gapInStatus(id)) === undefined);

  // Nobody but its sender's SDK hands in the Schlussmeldung, whose group is long gone.
  await until("the Schlussmeldung", async () => (await ask("koeln", lage.id)) === "LAGE_CLOSED");
  expect(numbersOf(await client("koeln").lagen.history(lage.id, { includeClosed: true }))).toEqual([0, 1]);
  const verified = await network.vidal(["ldd", "verify"]);
  expect(verified).toMatchObject({ code: 0, stdout: expect.not.stringContaining(id) });
});

test("a Kreis that was cut off while a Lage ended learns of it, and fetches just what it lacks", async () => {
  const lage = await client("mettmann").lagen.open([oid("koeln"), oid("bezirk")], BASICS);
  await confirmed("mettmann", lage.last.messageId);
  const { asOf, lagen } = await client("koeln").archive.changedLagen({ ids: [lage.id] });
  expect(lagen).toMatchObject([{ id: lage.id, state: "open", numbers: [0] }]);

  await network.kill("lagemodul-koeln");
  await lage.remove(oid("bezirk"));
  await confirmed("mettmann", (await lage.close(APPROVAL, { timeoutSeconds: 10 })).messageId);
  const unseen = await client("mettmann").lagen.open(
    [oid("koeln")],
    { ...BASICS, ReportType2: 4 },
    { timeoutSeconds: 10 },
  );
  await confirmed("mettmann", unseen.last.messageId);
  await network.start("lagemodul-koeln");

  const changed = (await client("koeln").archive.changedLagen({ since: asOf })).lagen;
  expect(changed.filter(({ id }) => id === lage.id || id === unseen.id)).toMatchObject([
    { id: lage.id, state: "closed", fetchable: true, numbers: [0, 1] },
    { id: unseen.id, state: "closed", fetchable: true, numbers: [0] },
  ]);
  expect(await ask("koeln", lage.id)).toBe("LAGE_CLOSED");
  const { reports } = await client("koeln").archive.fetch(lage.id, { numbers: [1], includeClosed: true });
  expect(reports).toMatchObject([{ messageId: lage.last.messageId, sender: oid("mettmann") }]);
  const plain = { ReportRootId: lage.id, IncludeClosed: true };
  expect((await client("koeln").request(ldd, "vidal_reports/situationRequest", plain)).map(({ type }) => type)).toEqual(
    [REPORT, REPORT, "vidal_reports/done"],
  );
  await expect(client("bezirk").archive.fetch(lage.id, { includeClosed: true })).rejects.toMatchObject({
    details: { Code: "NOT_A_MEMBER" },
  });
});

test("a report whose Lagemodul has been revoked is not taken, whoever hands it in", async () => {
  const extra = await startExtraLagemodul();
  const members = [ldd, oid("koeln")];
  const group = await extra.client.groups.create({ description: "Lage 05162000.2607142105", members });
  const { messageId } = await extra.client.send(group.id, REPORT, reportOn("05162000.2607142105", 0));
  const { proof } = await receiveAndCommit(client("koeln"), withId(messageId), { withProof: true });
  await client("koeln").archive.handIn(proof);
  await network.platformAdmin().revoke(extra.oid);
  const refusal = await until("the refusal", () =>
    client("koeln")
      .archive.handIn(proof)
      .catch((error) => error),
  );
  expect(refusal).toMatchObject({ code: "REFUSED", message: expect.stringContaining("is revoked") });
});
