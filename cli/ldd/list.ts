import type { Command } from "commander";
import { auditedOnHost } from "../../common/admin/management/on-host.js";
import type { Archive } from "../../ldd/archive/archive.js";
import { groupIn, keysOf, messageIn, seenGroupsIn } from "../../ldd/archive/entry.js";
import { oneLine, printNote, writeOut } from "../output/print.js";
import { withReadOnlyArchive } from "./archive-access.js";
import { selectionOf, type SelectionOptions } from "./options.js";

export interface ListOptions extends SelectionOptions {
  json?: boolean;
}

const CHUNK_CHARACTERS = 1024 * 1024;

async function printEntries(archive: Archive, options: ListOptions): Promise<void> {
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

export function runList(options: ListOptions, command: Command): Promise<void> {
  return withReadOnlyArchive(command, async (archive, { dataDir }) => {
    const { json, lage, from, until } = options;
    if (!json) return printEntries(archive, options);
    // With --json the entries are printed with their content. That amounts to an export, so it goes into the audit log.
    const event = { action: "listArchive", object: lage ?? "archive", content: { from, until } };
    return auditedOnHost(dataDir, event, () => printEntries(archive, options));
  });
}
