import type { Command } from "commander";
import type { Archive } from "../../ldd/archive/archive.js";
import { oneLine, printNote, writeOut } from "../output/print.js";
import { withReadOnlyArchive, selectionOf, withArchiveOptions, withSelectionOptions } from "./options.js";
import type { SelectionOptions } from "./options.js";

interface ListOptions extends SelectionOptions {
  json?: boolean;
}

const CHUNK_CHARACTERS = 1024 * 1024;

const EXAMPLES = `
Examples:
  vidal ldd list --demo demo
  vidal ldd list --config ldd.json --from 14.07.2026 --until 15.07.2026
  vidal ldd list --config ldd.json --lage 05158000.2607142105 --json`;

export function addListCommand(ldd: Command): void {
  withSelectionOptions(withArchiveOptions(ldd.command("list")))
    .description("print the archive's entries, oldest first")
    .option("--json", "one entry a line: index, archivedAt, lage, group, the UCRI2 envelope, and its content in data")
    .addHelpText("after", EXAMPLES)
    .action((options: ListOptions, command: Command) =>
      withReadOnlyArchive(command, async (archive, { dataDir }) => {
        const { json, lage, from, until } = options;
        if (!json) return printEntries(archive, options);
        // With their content, the entries are an export.
        const { auditedOnHost: auditedOnConsole } = await import("../../common/admin/management/on-host.js");
        const event = { action: "listArchive", object: lage ?? "archive", content: { from, until } };
        return auditedOnConsole(dataDir, event, () => printEntries(archive, options));
      }),
    );
}

async function printEntries(archive: Archive, options: ListOptions): Promise<void> {
  const { groupIn, keysOf, messageIn, seenGroupsIn } = await import("../../ldd/archive/entry.js");
  let chunk = "";
  let count = 0;
  for (const entry of archive.entries(await selectionOf(options))) {
    const { index, archivedAt } = entry;
    const message = messageIn(entry);
    const { lage } = keysOf(entry, message);
    const { destination, sequenceId, ...sent } = message;
    const groups = { group: groupIn(entry), seenGroups: entry.seenGroups && seenGroupsIn(entry) };
    const line = options.json
      ? JSON.stringify({ index, archivedAt, lage, ...groups, ...sent })
      : `${index}  ${archivedAt}  ${sent.type}  from ${sent.source}  id ${sent.messageId}${lage ? `  Lage ${lage}` : ""}`;
    chunk += `${oneLine(line)}\n`;
    count++;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    await writeOut(chunk);
    chunk = "";
  }
  await writeOut(chunk);
  if (count === 0 && !options.json) printNote("No entries.");
}
