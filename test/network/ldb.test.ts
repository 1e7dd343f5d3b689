import { randomInt, randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { reportStatistics, VidalClient } from "../../client/index.js";
import { LagemodulSession } from "../../client/session.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import { until } from "../support/until.js";
import { useExtraLagemodule } from "./extra-lagemodule.js";
import { drain, statusOf, receiveAndCommit, useNetwork } from "./network.js";

const network = useNetwork();
const startExtraLagemodul = useExtraLagemodule(network);
const LDB = network.oid("ldb");
const [mettmann, koeln, land] = ["mettmann", "koeln", "land"].map(network.client);
const UNIT = "vidal_units/unitLke";
const RESOURCE = "vidal_resources/resource";

/** An area outside NRW, so that no other test's records lie in it. */
const freshArea = () => `06${randomInt(100, 1000)}${randomInt(100, 1000)}`;
const idIn = (area, number) => `${area}.${String(number).padStart(6, "0")}`;
const ask = async (client, type, data) => (await client.request(LDB, type, data)).map((answer) => answer.data);
const resourcesIn = async (area) =>
  (await ask(land, `${RESOURCE}Filter`, { CatalogueId: [77], Areas: [area] })).flatMap((page) => page.Items);
const refusedWith = (Code) => ({ code: "REFUSED", details: { Code } });

test("a Kreis reports, changes and deletes a unit; the Land finds it, and another Kreis cannot touch it", async () => {
  const area = freshArea();
  const UnitId = `E${area}.0001`;
  const unit = { UnitId, UnitOperator: area, UnitType: "05.02.002" };
  expect(await ask(mettmann, UNIT, { ...unit, UnitVIDaLStatus: "2", RequestId: "neu" })).toEqual([
    { RequestId: "neu", UnitId },
  ]);
  await ask(mettmann, UNIT, { UnitId, UnitVIDaLStatus: "4" });
  await expect(ask(koeln, UNIT, { UnitId, UnitVIDaLStatus: "6" })).rejects.toMatchObject(refusedWith("NOT_OWNER"));
  expect(await ask(land, `${UNIT}Filter`, { UnitType: [unit.UnitType], Areas: [area] })).toMatchObject([
    { Page: 1, PageCount: 1, Items: [{ ...unit, UnitVIDaLStatus: "4" }] },
  ]);
  expect(await ask(land, `${UNIT}Ref`, { UnitId, Minimal: false })).toMatchObject([{ Owner: mettmann.oid }]);

  await mettmann.send(LDB, `${UNIT}Ref`, { UnitId, Action: "delete" });
  expect((await receiveAndCommit(mettmann, ({ type }) => type === "vidal_units/error")).data.Code).toBe("WRONG_STATUS");
  await ask(mettmann, UNIT, { UnitId, UnitVIDaLStatus: "8" });
  await ask(mettmann, `${UNIT}Ref`, { UnitId, Action: "delete" });
  await expect(ask(land, `${UNIT}Ref`, { UnitId })).rejects.toMatchObject(refusedWith("NOT_FOUND"));
});

test("while Redis is away nothing is confirmed or refused, and a sentDate in the future bars no later change", async () => {
  const area = freshArea();
  const resource = { ResourceId: idIn(area, 1), CatalogueId: 77 };
  await network.kill("redis");
  const session = new LagemodulSession(network.manifest.participants.mettmann, 60);
  const data = JSON.stringify({ ...resource, Comment: "erst" });
  const payload = {
    appId: "vidal_resources",
    appVersion: "1.0",
    schemaId: "resource",
    contentType: "application/json",
    data,
  };
  const body = { source: mettmann.oid, destinations: [LDB], sentDate: "2099-01-01T00:00:00Z", payload };
  await session.call("POST", `${UCRI_BASE}/messaging/send`, { body }).finally(() => session.close());
  const { messageId } = await mettmann.send(LDB, RESOURCE, { ...resource, Comment: "dann" });
  await until(
    "the LDB's Lagemodul to store it",
    async () => (await mettmann.messageState(messageId)).recipients[0].state === "stored",
  );

  await network.start("redis");
  expect((await statusOf(mettmann, messageId)).statusCode).toBe(200);
  expect(await resourcesIn(area)).toEqual([{ ...resource, Comment: "dann" }]);
});

test("when LDB and Redis are killed amid many creates, each is answered once with done, and all are listed", async () => {
  const area = freshArea();
  const ids = Array.from({ length: 200 }, (_, index) => idIn(area, index));
  const create = (ResourceId) => {
    const resource = {
      ResourceId,
      CatalogueId: 77,
      Comment: "ü".repeat(2000),
      Action: "create",
      RequestId: ResourceId,
    };
    return mettmann.send(LDB, RESOURCE, resource, { ack: "NACK" });
  };
  await network.kill("ldb");
  for (let first = 0; first < ids.length; first += 20) await Promise.all(ids.slice(first, first + 20).map(create));
  const answers = [];
  const answered = async (count) => {
    answers.push(...(await drain(mettmann)).filter(({ source }) => source === LDB));
    return answers.length >= count;
  };
  await network.start("ldb");
  answers.push(await receiveAndCommit(mettmann, ({ source }) => source === LDB));
  await network.kill("ldb", "redis");
  await network.start("ldb", "redis");

  await until("every answer", () => answered(ids.length));
  const pages = await ask(mettmann, `${RESOURCE}Filter`, { CatalogueId: [77], Areas: [area] });
  await answered(0);
  expect(answers.map(({ type, data }) => `${type} ${data.RequestId}`).sort()).toEqual(
    ids.map((id) => `vidal_resources/done ${id}`),
  );
  expect(pages.length).toBeGreaterThan(1);
  expect(pages.flatMap((page) => page.Items).map((item) => item.ResourceId)).toEqual(ids);
});

test("a sender that cannot receive its answer stalls nobody", async () => {
  const supportedApps = [{ appId: "vidal_adhoc", appVersion: "1.0" }];
  const extra = await startExtraLagemodul({
    configure: ({ participants: [own] }) => ({ participants: [{ ...own, supportedApps }] }),
  });
  const area = freshArea();
  const { messageId } = await extra.client.send(LDB, RESOURCE, {
    ResourceId: idIn(area, 1),
    CatalogueId: 77,
    RequestId: "r",
  });
  expect((await statusOf(extra.client, messageId)).statusCode).toBe(200);
  expect(await resourcesIn(area)).toHaveLength(1);
});

test("the SDK reports statistics again and again, goes on after a failure, and ends with its client", async () => {
  const Area = freshArea();
  const client = new VidalClient(network.manifest.participants.koeln);
  const failures = [];
  let round = 0;
  const collect = () => {
    if (++round === 2) throw new Error("The ELS is busy.");
    return {
      SenderAuthority: "Stadt Köln",
      SenderOfficer: "Lagedienst",
      Area,
      Items: [{ MissionID: 1, MissionsActive: round }],
    };
  };
  const reporting = reportStatistics(client, collect, {
    periodMinutes: 0.002,
    onError: (error) => failures.push(error.message),
  });
  const row = await until("the third round", async () => {
    const [{ Items }] = await ask(land, "vidal_statistics/missionStatisticsFilter", { Areas: [Area] });
    return Items.find((item) => item.MissionsActive >= 3);
  }).finally(() => client.close());
  await reporting;
  expect(row).toMatchObject({ Owner: koeln.oid, Stale: false });
  expect(failures).toEqual(["The ELS is busy."]);
});

test("the manual's dataQuery works, and what the LDB does not serve is UNSUPPORTED", async () => {
  const ResourceId = idIn(freshArea(), 1);
  await ask(mettmann, RESOURCE, { ResourceId, CatalogueId: 89, NumberAvailable: 5 });
  const [, example] = /### dataQuery\s+```json(.*?)```/s.exec(readFileSync("docs/database.md", "utf8"));
  const pages = await ask(land, "vidal_query/dataQuery", JSON.parse(example));
  expect(pages.flatMap((page) => page.Items)).toContainEqual({ ResourceId, NumberAvailable: 5 });
  await ask(mettmann, RESOURCE, { ResourceId, DeleteRecord: true });

  const request = { ReportRootId: "05158000.2607142105", RequestId: randomUUID() };
  await expect(ask(land, "vidal_reports/situationRequest", request)).rejects.toMatchObject(refusedWith("UNSUPPORTED"));
});
