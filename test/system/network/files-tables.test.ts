import { randomInt } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeEach, expect, test } from "@jest/globals";
import { drain, receiveAndCommit, useNetwork, withId } from "../../network/network.js";

const network = useNetwork();
const dir = mkdtempSync(join(tmpdir(), "vidal-tables-"));
afterAll(() => rmSync(dir, { recursive: true }));

/** Each test has a Gemeinde of its own, which does not exist, so that no other test's records are in it. */
let ags;
let gemeinde = randomInt(10, 100) * 1000 + randomInt(900);
beforeEach(() => {
  gemeinde++;
  ags = `058${gemeinde}`;
});
const id = (number) => `${ags}.${String(number).padStart(6, "0")}`;

async function importing(lines, { as = "mettmann", file = "-", more = [] } = {}) {
  const { code, stdout } = await network.vidal(["import", file, "--as", as, "--json", ...more], {
    input: lines.join("\n"),
  });
  return { code, ...JSON.parse(stdout) };
}
const query = (dataset, ...more) => network.vidal(["query", dataset, "--as", "land", "--area", ags, ...more]);
const stored = async (dataset = "resources", ...more) => JSON.parse((await query(dataset, "--json", ...more)).stdout);

test("a long table is imported once, beside the participant's other messages", async () => {
  const mettmann = network.client("mettmann");
  const rows = Array.from({ length: 1200 }, (_, n) => `${id(n)};${n % 3};${n};Löschzug ${n}`);
  const table = ["VIDALRESID;PKKATALOGID;ANZAHL;BEMERKUNG", ...rows];
  const [first, other] = await Promise.all([
    importing(table),
    network.client("koeln").send(mettmann.oid, "vidal_adhoc/adhoc", { MessageText: "bleibt" }),
  ]);
  expect(first).toMatchObject({ code: 0, written: 1200, refused: [], unconfirmed: [] });
  await receiveAndCommit(mettmann, withId(other.messageId));
  expect((await drain(mettmann)).filter(({ source }) => source === network.oid("ldb"))).toEqual([]);

  const before = await stored();
  expect(before.map((record) => [record.ResourceId, record.NumberAvailable])).toEqual(rows.map((_, n) => [id(n), n]));
  expect(await importing(table)).toMatchObject({ code: 0, written: 0, unchanged: 1200 });
  expect(await stored()).toEqual(before);
  expect(await stored("resources", "--type", "2,1", "--where", "ANZAHL<5", "--fields", "anzahl")).toEqual(
    [1, 2, 4].map((NumberAvailable) => ({ NumberAvailable })),
  );
}, 180_000);

test("one wrong row keeps all from being sent", async () => {
  const result = await importing(["ResourceId;CatalogueId", `${id(1)};89`, `${id(2)};LF`]);
  expect(result).toMatchObject({ code: 1, faults: [{ line: 3, column: "B" }] });
  expect(await stored()).toEqual([]);
});

test("the LDB's refusals are named by line, and so is a row that it takes as outdated", async () => {
  const header = "ResourceId;CatalogueId;AlterationDate";
  await importing([header, `${id(1)};89;`], { as: "koeln" });
  await importing([header, `${id(2)};89;`]);
  expect(
    await importing([header, `${id(1)};89;`, `${id(2)};90;01.01.2020`, `${id(3)};;`, `${id(4)};89;`]),
  ).toMatchObject({
    code: 1,
    written: 1,
    refused: [
      { line: 2, code: "NOT_OWNER" },
      { line: 3, code: "OUTDATED", text: expect.stringContaining("CatalogueId") },
      { line: 4, code: "INCOMPLETE" },
    ],
  });
});

test("an export imports again unchanged, and an edit of it applies even without its seconds", async () => {
  await importing(["ResourceId;CatalogueId;Comment;AlterationDate", `${id(10)};89;'=1+1;2020-07-14T19:05:30Z`]);
  for (const file of ["a.csv", "a.xlsx", "a.json"].map((name) => join(dir, name))) {
    expect((await query("resources", "--out", file)).code).toBe(0);
    expect(await importing([], { file })).toMatchObject({ code: 0, written: 0, unchanged: 1 });
  }
  const { stdout } = await query("resources", "--format", "csv");
  expect(await importing([stdout.replace("21:05:30", "21:05").replace(";89;", ";90;")])).toMatchObject({ written: 1 });
  expect(await stored()).toMatchObject([{ CatalogueId: 90, Comment: "=1+1" }]);
});

test("a table clears fields and deletes records, and again changes nothing", async () => {
  await importing(["OrganisationId;Name;Contact", `${id(1)};DRK;112`, `${id(2)};THW;`]);
  const table = ["OrganisationId;Ags;Contact;DeleteRecord", `${id(1)};;;`, `${id(2)};;;ja`];
  expect(await importing(table, { more: ["--clear-empty"] })).toMatchObject({ code: 0, written: 2 });
  expect(await importing(table, { more: ["--clear-empty"] })).toMatchObject({ code: 0, unchanged: 2 });
  expect(await stored("organisations", "--fields", "Name,Contact")).toEqual([{ Name: "DRK" }]);
});

test("units and statistics are printed as tables", async () => {
  await importing(["LKEID;UnitOperator;UnitVIDaLStatus;ResourceID01", `E${ags}.0001;${ags};2a;89`]);
  expect((await query("units")).stdout).toMatch(/^UnitId .* ResourceID01\nE\d+\.0001 .* 2A .* 89\n$/);
  const Items = [2, 10].map((MissionID) => ({ MissionID, MissionsActive: 5 }));
  const statistics = { SenderAuthority: "Kreis", SenderOfficer: "S 2", Area: ags, Items };
  await network.client("mettmann").request(network.oid("ldb"), "vidal_statistics/missionStatistics", statistics);
  expect((await query("statistics", "--fields", "MissionID,Stale")).stdout).toBe(
    "MissionID  Stale\n        2  nein\n       10  nein\n",
  );
});

test("without the LDB, an import and each request of a bulk end with that said", async () => {
  await network.kill("ldb");
  const input = `ResourceId;CatalogueId\n${id(1)};89`;
  const result = await network.vidal(["import", "-", "--as", "mettmann", "--timeout", "1"], { input });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/no complete answer.*Nothing was sent/) });
  const contents = [{ ResourceId: id(1) }, { ResourceId: "falsch" }];
  const results = await network
    .client("mettmann")
    .requestEach(network.oid("ldb"), "vidal_resources/resourceRef", contents, { timeoutSeconds: 3 });
  expect(results.map(({ code }) => code)).toEqual(["NO_ANSWER", "INVALID_PAYLOAD"]);
});
