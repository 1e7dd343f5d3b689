import { randomUUID } from "node:crypto";
import type { VidalClient } from "../../client/index.js";
import type { ImportOutcome } from "../../common/admin/api/ldb-schemas.js";
import { errorMessage, hasCode, VidalError } from "../../common/base/errors.js";
import { normalise } from "../../schemas/index.js";
import type { LdbDatabase } from "../database.js";
import { changeIn, schemaProblemsOf } from "../requests/read-request.js";
import { changeTimeOf, type ChangeTime } from "../rules/change-time.js";
import { KEYS_SET_BY_LDB, type Dataset } from "../rules/datasets.js";
import type { LdbRecord } from "../tables/dataset-columns.js";
import { isApplied, outdatedText, recordToSend } from "../tables/import-changes.js";

export interface ImportDeps {
  database: LdbDatabase;
  client: Pick<VidalClient, "registryEntry">;
}

interface ImportRow {
  index: number;
  id: string;
  record: LdbRecord;
}

const NOTHING_WRITTEN = "Nothing of this call was written.";

/** Only its owner can change or delete an LDB record, so one with a mistyped owner would stay for ever. */
async function checkOwner(client: ImportDeps["client"], owner: string): Promise<void> {
  const { type } = await client.registryEntry(owner).catch((error: unknown) => {
    const reason = `${errorMessage(error)} ${NOTHING_WRITTEN}`;
    if (hasCode(error, "NOT_FOUND")) throw new VidalError("INVALID_REQUEST", `owner: ${reason}`);
    throw new VidalError("UNAVAILABLE", `The LDB cannot look the owner up at its Lagemodul. ${reason}`);
  });
  if (type === "client") return;
  const problem = `owner: ${owner} is a Lagemodul. Name one of its participants.`;
  throw new VidalError("INVALID_REQUEST", `${problem} ${NOTHING_WRITTEN}`);
}

function rowsOf(dataset: Dataset, records: object[]): ImportRow[] {
  const ids = new Set<string>();
  return records.map((content, index) => {
    const refusal = (problem: string): VidalError =>
      new VidalError("INVALID_PAYLOAD", `records.${index}: ${problem} ${NOTHING_WRITTEN}`);
    const problems = schemaProblemsOf(dataset.type, content);
    if (problems) throw refusal(problems);
    const record = { ...(normalise(dataset.type, content as never, { keepNull: true }) as LdbRecord) };
    for (const key of KEYS_SET_BY_LDB) delete record[key];
    const id = String(record[dataset.idField ?? ""]);
    if (ids.has(id)) throw refusal(`${id} comes twice. Keep one of them.`);
    ids.add(id);
    return { index, id, record };
  });
}

async function storedRecords(
  database: LdbDatabase,
  dataset: Dataset,
  rows: ImportRow[],
): Promise<Map<string, LdbRecord>> {
  const stored = new Map<string, LdbRecord>();
  const scope = { ids: rows.map(({ id }) => id) };
  await database.forEachRecord({ dataset, scope }, (record) =>
    stored.set(String(record[dataset.idField ?? ""]), record),
  );
  return stored;
}

/**
 * An administrator's import. It writes LDB records under the same rules as if `owner` had just sent them. If one breaks
 * its schema, none is written. Records that would change nothing are skipped, so repeating an import does no harm.
 */
export async function importRecords(
  { database, client }: ImportDeps,
  dataset: Dataset,
  { owner, records }: { owner: string; records: object[] },
): Promise<ImportOutcome> {
  const { name } = dataset;
  if (name === "statistics")
    throw new VidalError("INVALID_REQUEST", "Statistics cannot be imported. Each Leitstelle reports its own.");
  const rows = rowsOf(dataset, records);
  await checkOwner(client, owner);
  const before = await storedRecords(database, dataset, rows);
  const toWrite = rows.filter(({ id, record }) => !isApplied(name, record, before.get(id), owner));

  const now = Date.now();
  const changeTimeFor = (alteredAt?: string | null): ChangeTime =>
    changeTimeOf(now, new Date(now).toISOString(), alteredAt);
  const outcomes = await database.write(
    toWrite.map(({ id, record }) => ({
      fingerprint: randomUUID(),
      change: changeIn(dataset, dataset.type, recordToSend(record, before.get(id)), owner, changeTimeFor),
    })),
  );
  // A change that is older than the stored values is not refused. Only reading the record back shows that it had no
  // effect.
  const after = await storedRecords(database, dataset, toWrite);
  const refused = toWrite.flatMap(({ index, id, record }, position) => {
    const refusal = outcomes[position]?.refusal;
    if (refusal) return [{ index, id, error: refusal.Code, reason: refusal.Text }];
    const reason = record.AlterationDate ? outdatedText(name, record, after.get(id), owner) : undefined;
    return reason ? [{ index, id, error: "OUTDATED", reason }] : [];
  });
  return { accepted: toWrite.length - refused.length, unchanged: rows.length - toWrite.length, refused };
}
