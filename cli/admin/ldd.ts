/** The work behind `vidal ldd admin`. */
import { existsSync } from "node:fs";
import { LddAdmin } from "../../client/ldd-admin.js";
import { messageOf, VidalError } from "../../common/errors/error.js";
import { when } from "./views.js";
import { entryCount, selectionOf, type SelectionOptions } from "../commands/ldd-options.js";
import { writeDurably, writeJson } from "../durable-file.js";
import { printResult } from "../output.js";
import { serviceProfile, using } from "../accounts/connect.js";
import type { ServiceOptions } from "../accounts/options.js";

export interface ExportOptions extends ServiceOptions, SelectionOptions {
  out: string;
  all?: boolean;
  pdf: boolean;
}

function atLdd<T>(options: ServiceOptions, work: (admin: LddAdmin) => Promise<T>): Promise<T> {
  return using(new LddAdmin(serviceProfile({ ...options, service: "ldd" })), work);
}

/** An older checkpoint or export is evidence, and is never written over. */
async function writeNew<T>(out: string, write: () => Promise<T>): Promise<T> {
  if (existsSync(out)) throw new VidalError("CONFLICT", `${out} exists already. Name a new file.`);
  return write().catch((error: unknown) => {
    if (error instanceof VidalError) throw error;
    throw new VidalError(
      "UNAVAILABLE",
      `${out} was not written: ${messageOf(error)}. Check its folder, and try again.`,
    );
  });
}

export async function status(options: ServiceOptions): Promise<void> {
  const state = await atLdd(options, (admin) => admin.status());
  const { oid, version, role, entries, signedEntries, lastEntryAt, storageFault } = state;
  const lines = [
    `LDD ${oid}, version ${version}: ${role}`,
    `${entryCount(entries)}, ${signedEntries} under a checkpoint. The last came ${when(lastEntryAt) ?? "never"}.`,
  ];
  printResult(options, state, [...lines, ...(storageFault ? [`ALARM: ${storageFault}`] : [])].join("\n"));
}

export async function verify(options: ServiceOptions): Promise<void> {
  const verdict = await atLdd(options, (admin) => admin.verify());
  printResult(
    options,
    verdict,
    verdict.intact ? "The archive is intact." : `The archive is NOT intact. ${verdict.fault}`,
  );
  if (!verdict.intact) process.exitCode = 1;
}

export async function checkpoint(options: ServiceOptions & { out: string }): Promise<void> {
  const { out } = options;
  const { size, root } = await writeNew(out, async () => {
    const signed = await atLdd(options, (admin) => admin.checkpoint());
    await writeJson(out, signed);
    return signed;
  });
  printResult(
    options,
    { out, size, root },
    `Wrote ${out}: ${entryCount(size)}, root ${root}. Keep it away from the LDD.`,
  );
}

export async function exportArchive(options: ExportOptions): Promise<void> {
  const { out, all, pdf } = options;
  const request = { ...(await selectionOf(options)), all, pdf };
  await writeNew(out, () => atLdd(options, async (admin) => writeDurably(out, await admin.exportArchive(request))));
  printResult(options, { out }, `Wrote ${out}. Unpack it, and check the folder with "vidal ldd verify-export".`);
}
