/**
 * Runs `vidal import` and the first half of `vidal ldb admin import`: reads and checks a table, and reports the
 * outcome.
 */
import { SingleBar } from "cli-progress";
import { readInputFile } from "../../common/base/text/input-file.js";
import { printable } from "../../common/base/text/printable.js";
import { MAX_IMPORT_ERRORS, planImport, type ImportChoices, type ImportPlan } from "../../ldb/tables/import-plan.js";
import { lineName, TABLE_LIMITS } from "../../ldb/tables/table.js";
import { asParticipant, type ParticipantOptions } from "../connect/as-participant.js";
import { counted, printNote, writeOut } from "../output/print.js";
import { abortOnStopSignal } from "../stop-signals.js";
import { sendRows, type ImportResult } from "./send-rows.js";

export interface ImportOptions extends Omit<ImportChoices, "kind"> {
  dataset?: ImportChoices["kind"];
  dryRun?: boolean;
  json?: boolean;
}

export type ParticipantImportOptions = ImportOptions & ParticipantOptions & { timeout: number };

/** Calls `write` only if no row is wrong and this is no dry run. */
export async function importTableFile(
  path: string,
  options: ImportOptions,
  write: (plan: ImportPlan) => Promise<ImportResult>,
): Promise<void> {
  const file = await readInputFile(path, TABLE_LIMITS.fileBytes);
  const plan = await planImport(file, { ...options, kind: options.dataset });
  const { dataset, rows, faults, notes } = plan;
  for (const note of notes) printNote(note);
  const report = (json: object, lines: string[]): Promise<void> =>
    writeOut(`${printable(options.json ? JSON.stringify({ dataset, ...json }) : lines.join("\n"))}\n`);
  const total = counted(rows.length, dataset.slice(0, -1));

  if (faults.length > 0) {
    const count = `${faults.length === MAX_IMPORT_ERRORS ? "at least " : ""}${counted(faults.length, "fault")}`;
    const summary = `${file.name} has ${count}. Nothing was sent. Correct the file, and import it again.`;
    if (options.json) await report({ faults }, []);
    printNote([...(options.json ? [] : faults.map(({ text }) => text)), summary].join("\n"));
    process.exitCode = 1;
  } else if (options.dryRun) {
    const records = rows.map(({ record }) => record);
    await report({ records }, [...records.map((record) => JSON.stringify(record)), `${total} would be imported.`]);
  } else {
    const result = await write(plan);
    const { written, unchanged, refused, unconfirmed } = result;
    const lines = refused.map(({ line, id, code, text }) => `${lineName(plan.format, line)} (${id}): ${code}: ${text}`);
    for (const text of new Set(unconfirmed.map((row) => row.text))) {
      const alike = unconfirmed.filter((row) => row.text === text);
      lines.push(`${counted(alike.length, "row")}, first ${lineName(plan.format, alike[0]?.line ?? 0)}: ${text}`);
    }
    const open = unconfirmed.length > 0 ? `, ${unconfirmed.length} unconfirmed. Run the same import again` : "";
    await report(result, [
      ...lines,
      `${total}: ${written} written, ${unchanged} unchanged, ${refused.length} refused${open}.`,
    ]);
    if (refused.length + unconfirmed.length > 0) process.exitCode = 1;
  }
}

async function sendAsParticipant(plan: ImportPlan, options: ParticipantImportOptions): Promise<ImportResult> {
  const format = "{bar} {value} of {total} rows, {eta} s left";
  const bar = process.stderr.isTTY ? new SingleBar({ format, clearOnComplete: true, etaBuffer: 2000 }) : undefined;
  const stop = new AbortController();
  const onStart = (rowsToSend: number): void => {
    bar?.start(rowsToSend, 0);
    // The first signal lets the rows under way finish, so that their answers do not stay in the inbox.
    abortOnStopSignal(stop);
  };
  try {
    return await asParticipant(options, async ({ client, oidOf }) => {
      const ldb = { client, oid: await oidOf("ldb"), timeoutSeconds: options.timeout };
      return sendRows(ldb, plan, { signal: stop.signal, onStart, onProgress: (finished) => bar?.update(finished) });
    });
  } finally {
    bar?.stop();
  }
}

export function importAsParticipant(path: string, options: ParticipantImportOptions): Promise<void> {
  return importTableFile(path, options, (plan) => sendAsParticipant(plan, options));
}
