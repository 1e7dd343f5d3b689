import { expect, test } from "@jest/globals";
import { VidalError } from "../../common/base/errors.js";
import { LdbDatabase } from "../../ldb/database.js";
import { importRecords } from "../../ldb/management/import.js";
import { RESOURCES } from "../../ldb/rules/datasets.js";
import { RedisStore } from "../../ldb/storage/redis-store.js";
import { KOELN, METTMANN, RESOURCE, useInProcessLdb } from "./in-process-ldb.js";

const context = useInProcessLdb();
const LAGEMODUL = "1.2.3.1.276.5.1.1.58.0.1";
const first = { ResourceId: "05158000.000001", CatalogueId: 89 };
const second = { ResourceId: "05158000.000002", CatalogueId: 89 };
const stored = ({ ResourceId }) => context.ldb.read(RESOURCE, { ResourceId });

async function registered(oid) {
  if (![METTMANN, KOELN, LAGEMODUL].includes(oid)) throw new VidalError("NOT_FOUND", `${oid} is unknown.`);
  return { type: oid === LAGEMODUL ? "ucrm" : "client" };
}

function load(records, owner = METTMANN, registryEntry = registered) {
  const database = new LdbDatabase(new RedisStore(context.ldb.connection), context.ldb.settings);
  return importRecords({ database, client: { registryEntry } }, RESOURCES, { owner, records });
}

test("nothing is written for an owner that is no participant, or cannot be looked up", async () => {
  await expect(load([first], `${METTMANN}1`)).rejects.toThrow("is unknown. Nothing of this call was written.");
  await expect(load([first], LAGEMODUL)).rejects.toThrow("is a Lagemodul");
  const away = () => Promise.reject(new VidalError("UNREACHABLE", "No answer."));
  await expect(load([first], METTMANN, away)).rejects.toMatchObject({ code: "UNAVAILABLE" });
  expect(await stored(first)).toMatchObject({ Code: "NOT_FOUND" });
});

test("the same import again changes nothing and says so, also for a create and a deletion", async () => {
  await load([second]);
  const records = [
    { ...first, Action: "create", NumberAvailable: "3" },
    { ...second, DeleteRecord: "true" },
  ];
  expect(await load(records)).toEqual({ accepted: 2, unchanged: 0, refused: [] });
  expect(await load(records)).toEqual({ accepted: 0, unchanged: 2, refused: [] });
  expect(await load([first], KOELN)).toMatchObject({ unchanged: 0, refused: [{ index: 0, error: "NOT_OWNER" }] });
});

test("a record of which the LDB keeps a newer version is not counted as written", async () => {
  await load([{ ...first, NumberAvailable: 3, AlterationDate: "2026-07-14T12:00:30Z" }]);
  expect(await load([second, { ...first, NumberAvailable: 5, AlterationDate: "2026-07-13T12:00:00Z" }])).toEqual({
    accepted: 1,
    unchanged: 0,
    refused: [
      { index: 1, id: first.ResourceId, error: "OUTDATED", reason: expect.stringContaining("NumberAvailable") },
    ],
  });
  expect(await stored(first)).toMatchObject({ NumberAvailable: 3 });
  const withoutSeconds = { ...first, NumberAvailable: 7, AlterationDate: "2026-07-14T12:00:00Z" };
  expect(await load([withoutSeconds])).toMatchObject({ accepted: 1 });
  expect(await stored(first)).toMatchObject({ NumberAvailable: 7 });
});

test("an id that comes twice in one call is refused", async () => {
  await expect(load([first, second, first])).rejects.toThrow("records.2");
});
