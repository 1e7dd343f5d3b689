import { randomUUID } from "node:crypto";
import type { VidalClient } from "../../client/index.js";
import { hasCode, errorMessage, VidalError } from "../../common/base/errors.js";
import type { ImportOutcome } from "../../common/admin/api/ldb-schemas.js";
import { normalise } from "../../schemas/index.js";
import type { LdbDatabase } from "../database.js";
import { changeIn, schemaProblemsOf } from "../requests/read-request.js";
import { KEYS_SET_BY_LDB, type Dataset } from "../rules/datasets.js";
import { changeTimeOf, type ChangeTime } from "../rules/change-time.js";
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

/** Only its owner can change or delete a record, so one with a mistyped owner would stay for ever. */
async function checkOwner({ client }: ImportDeps, owner: string): Promise<void> {
  const { type } = await client.registryEntry(owner).catch((error: unknown) => {
    const reason = `${errorMessage(error)} ${NOTHING_WRITTEN}`;
    if (hasCode(error, "NOT_FOUND")) throw new VidalError("INVALID_REQUEST", `owner: ${reason}`);
    throw new VidalError("UNAVAILABLE", `The LDB cannot look the owner up at its Lagemodul. ${reason}`);
  });
  if (type === "client") return;
  const fault = `owner: ${owner} is a Lagemodul. Name one of its participants.`;
  throw new VidalError("INVALID_REQUEST", `${fault} ${NOTHING_WRITTEN}`);
}

function rowsOf(dataset: Dataset, records: object[]): ImportRow[] {
  const ids = new Set<string>();
  return records.map((content, index) => {
    const refusal = (fault: string): VidalError =>
      new VidalError("INVALID_PAYLOAD", `records.${index}: ${fault} ${NOTHING_WRITTEN}`);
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

/** Writes records under the same rules as if `owner` had just imported them. If one is invalid, none is written. */
export async function importRecords(
  parts: ImportDeps,
  dataset: Dataset,
  { owner, records }: { owner: string; records: object[] },
): Promise<ImportOutcome> {
  const [{ database }, { name }] = [parts, dataset];
  if (name === "statistics")
    throw new VidalError("INVALID_REQUEST", "Statistics cannot be imported. Each Leitstelle reports its own.");
  const rows = rowsOf(dataset, records);
  await checkOwner(parts, owner);
  const before = await storedRecords(database, dataset, rows);
  const due = rows.filter(({ id, record }) => !isApplied(name, record, before.get(id), owner));

  const now = Date.now();
  const stamp = (alteredAt?: string | null): ChangeTime => changeTimeOf(now, new Date(now).toISOString(), alteredAt);
  const outcomes = await database.write(
    due.map(({ id, record }) => ({
      fingerprint: randomUUID(),
      change: changeIn(dataset, dataset.type, recordToSend(record, before.get(id)), owner, stamp),
    })),
  );
  const after = await storedRecords(database, dataset, due);
  const refused = due.flatMap(({ index, id, record }, place) => {
    const refusal = outcomes[place]?.refusal;
    if (refusal) return [{ index, id, error: refusal.Code, reason: refusal.Text }];
    const reason = record.AlterationDate ? outdatedText(name, record, after.get(id), owner) : undefined;
    return reason ? [{ index, id, error: "OUTDATED", reason }] : [];
  });
  return { accepted: due.length - refused.length, unchanged: rows.length - due.length, refused };
}
