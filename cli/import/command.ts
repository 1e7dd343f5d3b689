import { InvalidArgumentError, Option, type Command } from "commander";
import { asParticipant, withParticipantOptions, type ParticipantOptions } from "../connect/as-participant.js";
import type { ImportChoices, ImportPlan } from "../../ldb/tables/import-plan.js";
import type { ImportResult } from "./send-rows.js";
import { encodingOption, repeated, wholeNumber } from "../options.js";
import { counted, printable, printNote, writeOut } from "../output/print.js";
import { onStopSignal } from "../services/run-service.js";

export interface ImportOptions extends Omit<ImportChoices, "kind"> {
  dataset?: ImportChoices["kind"];
  dryRun?: boolean;
  json?: boolean;
}

type ParticipantImportOptions = ImportOptions & ParticipantOptions & { timeout: number };

const EXAMPLES = `
Columns go by AP2's names (ResourceId), IG NRW's (VIDALRESID) or their German titles.
Nothing is sent if any row is wrong. Only rows that differ from the LDB are sent, so it is safe to run again.

Examples:
  vidal import fahrzeuge.xlsx --dry-run
  vidal import fahrzeuge.csv --demo demo --as mettmann
  vidal import liste.csv --profile els.json --column "Kfz=VehicleLicenceNumber" --ignore-unknown`;

function columnPair(text: string): [string, string][] {
  const [, own, field] = /^(.+)=([^=]+)$/s.exec(text) ?? [];
  if (own && field) return [[own, field]];
  throw new InvalidArgumentError('Write it like "Kfz=VehicleLicenceNumber".');
}

/** The file, and how to read it. */
export function withTableOptions(command: Command): Command {
  const choice = (flags: string, help: string, values: string[]): Option => new Option(flags, help).choices(values);
  return command
    .argument("<file>", "a CSV, XLSX or JSON file, or - for standard input")
    .option("--dry-run", "check the file offline and show its records; send nothing")
    .addOption(
      choice("--dataset <dataset>", "what it lists, if the header does not tell", [
        "resources",
        "units",
        "organisations",
      ]),
    )
    .option("--sheet <name>", "the sheet to read, if several hold a table")
    .option("--column <name=field>", "read the column of that name as that field; repeatable", repeated(columnPair))
    .option("--ignore-unknown", "also leave out columns without a name, or with nearly a field's")
    .option("--clear-empty", "an empty cell clears its field, instead of leaving it as it is")
    .addOption(choice("--decimal <sign>", "the decimal sign, for a number like 1.234", ["comma", "point"]))
    .addOption(choice("--date-order <order>", "the order in a date like 01/02/2026", ["dmy", "mdy"]))
    .addOption(encodingOption());
}

export function addImportCommand(program: Command): void {
  withTableOptions(withParticipantOptions(program.command("import")))
    .description("send a table of resources, units or organisations to the LDB, as their owner")
    .option("--timeout <seconds>", "give up when the LDB is silent for so long", wholeNumber(1, 3600), 60)
    .option("--json", "print the result as one JSON object")
    .addHelpText("after", EXAMPLES)
    .action((path: string, options: ParticipantImportOptions) =>
      importTableFile(path, options, (plan) => sendAsParticipant(plan, options)),
    );
}

export async function importTableFile(
  path: string,
  options: ImportOptions,
  write: (plan: ImportPlan) => Promise<ImportResult>,
): Promise<void> {
  const [{ readInputFile }, { MAX_IMPORT_ERRORS: MAX_FAULTS, planImport }, { lineName, TABLE_LIMITS }] =
    await Promise.all([
      import("../../common/base/text/input-file.js"),
      import("../../ldb/tables/import-plan.js"),
      import("../../ldb/tables/table.js"),
    ]);
  const file = await readInputFile(path, TABLE_LIMITS.fileBytes);
  const plan = await planImport(file, { ...options, kind: options.dataset });
  const { dataset, rows, faults, notes } = plan;
  for (const note of notes) printNote(note);
  const report = (json: object, lines: string[]): Promise<void> =>
    writeOut(`${printable(options.json ? JSON.stringify({ dataset, ...json }) : lines.join("\n"))}\n`);
  const total = counted(rows.length, dataset.slice(0, -1));

  if (faults.length > 0) {
    const count = `${faults.length === MAX_FAULTS ? "at least " : ""}${counted(faults.length, "fault")}`;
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
  const [{ sendRows: runImport }, { SingleBar }] = await Promise.all([
    import("./send-rows.js"),
    import("cli-progress"),
  ]);
  const format = "{bar} {value} of {total} rows, {eta} s left";
  const bar = process.stderr.isTTY ? new SingleBar({ format, clearOnComplete: true, etaBuffer: 2000 }) : undefined;
  const stop = new AbortController();
  const onStart = (rowsToSend: number): void => {
    bar?.start(rowsToSend, 0);
    // The first signal lets the rows under way finish, so that their answers do not stay in the inbox.
    onStopSignal(() => (stop.signal.aborted ? process.exit(1) : stop.abort()));
  };
  try {
    return await asParticipant(options, async ({ client, oidOf }) => {
      const ldb = { client, oid: await oidOf("ldb"), timeoutSeconds: options.timeout };
      return runImport(ldb, plan, { signal: stop.signal, onStart, onProgress: (finished) => bar?.update(finished) });
    });
  } finally {
    bar?.stop();
  }
}
