/** Sends a checked table to the LDB, and accounts for every row. */
import type { BulkOptions, BulkResult } from "../../client/bulk-request.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import { IMPORTABLE_DATASETS, type ImportableDatasetName, type LdbRecord } from "../../ldb/tables/dataset-columns.js";
import { isApplied, outdatedText, recordToSend } from "../../ldb/tables/import-changes.js";
import type { ImportPlan, PlannedRow } from "../../ldb/tables/import-plan.js";
import { fetchRecords, type LdbConnection } from "../query/fetch-records.js";

interface RowFailure {
  line: number;
  id: string;
  /** The LDB's error code, `OUTDATED`, or the code of what kept the row from being confirmed. */
  code: string;
  text: string;
}

export interface ImportResult {
  written: number;
  unchanged: number;
  refused: RowFailure[];
  /** The rows that the LDB has not answered, whether or not they were sent. */
  unconfirmed: RowFailure[];
}

export interface ImportHooks extends Pick<BulkOptions, "signal" | "onProgress"> {
  onStart?: (rowsToSend: number) => void;
}

export async function sendRows(
  ldb: LdbConnection,
  { dataset, rows }: ImportPlan,
  hooks: ImportHooks,
): Promise<ImportResult> {
  const { client, oid, timeoutSeconds } = ldb;
  const before = await storedRecords(ldb, dataset, rows).catch(failWith("Nothing was sent."));
  const due = rows.filter(({ id, record }) => !before || !isApplied(dataset, record, before.get(id), client.oid));
  const records = due.map(({ id, record }) => recordToSend(record, before?.get(id)));
  hooks.onStart?.(due.length);
  const type: string = IMPORTABLE_DATASETS[dataset].type;
  const answers = await client.requestEach(oid, type, records, { ...hooks, timeoutSeconds });

  const result: ImportResult = { written: 0, unchanged: rows.length - due.length, refused: [], unconfirmed: [] };
  const dated: PlannedRow[] = [];
  for (const [index, row] of due.entries()) {
    const outcome = recordAnswer(row, answers[index], result);
    if (outcome === "written" && records[index]?.AlterationDate) dated.push(row);
  }
  if (before && result.unconfirmed.length === 0) {
    const outdated = await outdatedRows(ldb, dataset, dated).catch(
      failWith("All rows were sent. Run the import again to see their result."),
    );
    result.written -= outdated.length;
    result.refused = [...result.refused, ...outdated].sort((a, b) => a.line - b.line);
  }
  return result;
}

function failWith(consequence: string): (error: unknown) => never {
  return (error) => {
    throw error instanceof VidalError ? new VidalError(error.code, `${error.message} ${consequence}`) : error;
  };
}

function recordAnswer({ line, id, record }: PlannedRow, answer: BulkResult, result: ImportResult): "written" | "other" {
  if (answer === undefined) {
    result.unconfirmed.push({ line, id, code: "NOT_SENT", text: "The import ended before this was sent." });
  } else if (!(answer instanceof VidalError)) {
    result.written++;
    return "written";
  } else if (record.DeleteRecord === true && answer.details?.Code === "NOT_FOUND") {
    result.unchanged++;
  } else if (answer.code === "REFUSED") {
    result.refused.push({ line, id, code: String(answer.details?.Code), text: String(answer.details?.Text) });
  } else {
    result.unconfirmed.push({ line, id, code: answer.code, text: answer.message });
  }
  return "other";
}

/**
 * Finds the rows whose change was not applied. The LDB confirms a change that is older than what it holds, but keeps
 * its own values, so only reading the records again shows this.
 */
async function outdatedRows(
  ldb: LdbConnection,
  dataset: ImportableDatasetName,
  rows: PlannedRow[],
): Promise<RowFailure[]> {
  const now = await storedRecords(ldb, dataset, rows);
  if (!now) return [];
  return rows.flatMap(({ line, id, record }) => {
    const text = outdatedText(dataset, record, now.get(id), ldb.client.oid);
    return text ? [{ line, id, code: "OUTDATED", text }] : [];
  });
}

/**
 * Fetches the LDB records from the rows' lowest id to their highest. Returns undefined if this participant may not
 * query.
 */
async function storedRecords(
  ldb: LdbConnection,
  dataset: ImportableDatasetName,
  rows: PlannedRow[],
): Promise<Map<string, LdbRecord> | undefined> {
  const Key = IMPORTABLE_DATASETS[dataset].id;
  const ids = rows.map(({ id }) => id).sort();
  const lowest = ids[0];
  const highest = ids.at(-1);
  if (!lowest || !highest) return new Map();
  try {
    const operators = lowest === highest ? (["="] as const) : ([">=", "<="] as const);
    const criteria = operators.map((Operator) => ({ Key, Operator, Value: Operator === "<=" ? highest : lowest }));
    const records = await fetchRecords(ldb, dataset, criteria);
    return new Map(records.map((record) => [String(record[Key]), record]));
  } catch (error) {
    if (hasCode(error, "REFUSED", "UNSUPPORTED_APP", "FORBIDDEN_APP", "FORBIDDEN")) return undefined;
    throw error;
  }
}
