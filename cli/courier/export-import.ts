/** Runs `vidal courier export` and `import`: moves envelopes between a courier's file and a running Lagemodul. */
import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import type { CourierBatch, CourierResult } from "../../common/admin/api/lagemodul-schemas.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { OperatorOptions } from "../connect/admin-options.js";
import { asLagemodulOperator, resolveOid } from "../connect/as-administrator.js";
import { writeDurably } from "../files/durable-file.js";
import { counted, oneLine, printResult } from "../output/print.js";
import { courierFileLines, readCourierFile } from "./courier-file.js";

const MAX_BATCH_ENVELOPES = 200;
const MAX_BATCH_BYTES = 4 * 1024 * 1024;
const MAX_RECORDS = 5;

export function exportCourierFile(
  file: string,
  options: OperatorOptions & { to?: string; force?: boolean },
): Promise<void> {
  // An existing file is not replaced unasked: it may be the one that the courier has just brought.
  if (existsSync(file) && !options.force) {
    throw new VidalError("CONFLICT", `${file} exists already. Choose another name, or add --force to replace it.`);
  }
  const to = options.to === undefined ? undefined : resolveOid(options, options.to);
  return asLagemodulOperator(options, async (admin) => {
    const total = { file, messages: 0, receipts: 0 };
    async function* batches(): AsyncGenerator<CourierBatch> {
      for await (const batch of admin.exportForCourier(to)) {
        total.messages += batch.messages;
        total.receipts += batch.receipts;
        yield batch;
      }
    }
    const { lagemodul } = await admin.status();
    await writeDurably(file, courierFileLines(lagemodul, batches())).catch(async (error: unknown) => {
      await rm(`${file}.partial`, { force: true }).catch(() => undefined);
      if (error instanceof VidalError) throw error;
      throw new VidalError(
        "INTERNAL",
        `Cannot write ${file}: ${errorMessage(error)}. Check the path and the free space.`,
      );
    });
    const content = `${counted(total.messages, "message")} and ${counted(total.receipts, "receipt")}`;
    printResult(options, total, `${file} holds ${content}, sealed. At the other end: vidal courier import FILE`);
  });
}

function importResultText({ delivered, skipped, receipts, faults }: CourierResult): string {
  if (delivered + skipped + receipts + faults.length === 0) return "The file holds nothing for this Lagemodul.";
  const lines = [`Delivered ${counted(delivered, "message")}, and took in ${counted(receipts, "receipt")}.`];
  if (skipped > 0) lines.push(`Left out ${counted(skipped, "message")}: here already, or past the deadline.`);
  lines.push(...faults.map((fault) => `Turned away: ${oneLine(fault)}`));
  if (delivered > 0) {
    lines.push(`Once the recipients have fetched theirs, "vidal courier export" writes the receipts to take back.`);
  }
  return lines.join("\n");
}

export async function importCourierFile(file: string, options: OperatorOptions): Promise<void> {
  // The first pass collects the records, and proves that the file is whole before anything is delivered.
  const records: string[] = [];
  for await (const item of readCourierFile(file)) {
    if ("record" in item) records.push(item.record);
    if (records.length > MAX_RECORDS) {
      throw new VidalError(
        "INVALID_REQUEST",
        `${file} holds more than ${MAX_RECORDS} records. Have it exported again.`,
      );
    }
  }
  await asLagemodulOperator(options, async (admin) => {
    const total: CourierResult = { delivered: 0, skipped: 0, receipts: 0, faults: [] };
    const envelopes: CourierBatch["envelopes"] = [];
    let bytes = 0;
    // The records go with the first batch, because without them the Lagemodul may not know the envelopes' sender.
    const flush = async (): Promise<void> => {
      const result = await admin.importFromCourier({ envelopes: envelopes.splice(0), records: records.splice(0) });
      for (const count of ["delivered", "skipped", "receipts"] as const) total[count] += result[count];
      total.faults = [...new Set([...total.faults, ...result.faults])].slice(0, 100);
      bytes = 0;
    };
    for await (const item of readCourierFile(file)) {
      if (!("envelope" in item)) continue;
      envelopes.push(item.envelope);
      bytes += item.bytes;
      if (envelopes.length >= MAX_BATCH_ENVELOPES || bytes >= MAX_BATCH_BYTES) await flush();
    }
    await flush();
    printResult(options, total, importResultText(total));
    if (total.faults.length > 0) process.exitCode = 1;
  });
}
