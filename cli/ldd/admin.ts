/** Runs `vidal ldd admin`, through the LDD's management API. */
import { existsSync } from "node:fs";
import { LddAdmin } from "../../client/admin/ldd.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { serviceAdminProfile, withConnection } from "../connect/as-administrator.js";
import { writeDurably, writeJson } from "../files/durable-file.js";
import { formatTime } from "../output/format.js";
import { printResult } from "../output/print.js";
import { gapLines } from "./gaps.js";
import { selectionOf, type SelectionOptions } from "./options.js";
import { entryCountText } from "./progress.js";

export interface RemoteExportOptions extends ServiceAdminOptions, SelectionOptions {
  out: string;
  all?: boolean;
  pdf: boolean;
}

function asLddAdmin<T>(options: ServiceAdminOptions, work: (admin: LddAdmin) => Promise<T>): Promise<T> {
  return withConnection(new LddAdmin(serviceAdminProfile({ ...options, service: "ldd" })), work);
}

/** Runs `write` unless `out` exists. An older checkpoint or export is evidence, and is never written over. */
async function writeNewFile<T>(out: string, write: () => Promise<T>): Promise<T> {
  if (existsSync(out)) throw new VidalError("CONFLICT", `${out} exists already. Name a new file.`);
  return write().catch((error: unknown) => {
    if (error instanceof VidalError) throw error;
    throw new VidalError(
      "UNAVAILABLE",
      `${out} was not written: ${errorMessage(error)}. Check its folder, and try again.`,
    );
  });
}

export async function showLddStatus(options: ServiceAdminOptions): Promise<void> {
  const state = await asLddAdmin(options, (admin) => admin.status());
  const { oid, version, role, entries, signedEntries, lastEntryAt, storageFault } = state;
  const lines = [
    `LDD ${oid}, version ${version}: ${role}`,
    `${entryCountText(entries)}, ${signedEntries} under a checkpoint. The last came ${formatTime(lastEntryAt) ?? "never"}.`,
    ...gapLines(state.gaps),
  ];
  printResult(options, state, [...lines, ...(storageFault ? [`ALARM: ${storageFault}`] : [])].join("\n"));
}

export async function verifyRemotely(options: ServiceAdminOptions): Promise<void> {
  const verdict = await asLddAdmin(options, (admin) => admin.verify());
  const text = verdict.intact ? "The archive is intact." : `The archive is NOT intact. ${verdict.fault}`;
  printResult(options, verdict, [text, ...gapLines(verdict.gaps)].join("\n"));
  if (!verdict.intact) process.exitCode = 1;
}

export async function fetchCheckpoint(options: ServiceAdminOptions & { out: string }): Promise<void> {
  const { out } = options;
  const { size, root } = await writeNewFile(out, async () => {
    const signed = await asLddAdmin(options, (admin) => admin.checkpoint());
    await writeJson(out, signed);
    return signed;
  });
  printResult(
    options,
    { out, size, root },
    `Wrote ${out}: ${entryCountText(size)}, root ${root}. Keep it away from the LDD.`,
  );
}

export async function fetchExport(options: RemoteExportOptions): Promise<void> {
  const { out, all, pdf } = options;
  const request = { ...(await selectionOf(options)), all, pdf };
  await writeNewFile(out, () =>
    asLddAdmin(options, async (admin) => writeDurably(out, await admin.exportArchive(request))),
  );
  printResult(options, { out }, `Wrote ${out}. Unpack it, and check the folder with "vidal ldd verify-export".`);
}
