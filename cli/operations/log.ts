import type { LogLine } from "../../common/admin/api/standard-schemas.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { asServiceAdmin } from "../connect/as-administrator.js";
import { formatTime } from "../output/format.js";
import { oneLine, printResult, type OutputOptions } from "../output/print.js";

const LEVEL_NAMES: Record<number, string> = { 20: "debug", 30: "info", 40: "WARN", 50: "ERROR" };

export function printLog(options: OutputOptions, lines: LogLine[]): void {
  const texts = lines.map(({ time, level, msg = "", service: _service, ...fields }) => {
    const more = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : "";
    return oneLine(`${formatTime(time)} ${LEVEL_NAMES[level] ?? level} ${msg}${more}`);
  });
  printResult(options, { lines }, texts.join("\n") || "Nothing was logged since the start.");
}

export async function showLog(options: ServiceAdminOptions & { lines: number }): Promise<void> {
  printLog(options, await asServiceAdmin(options, (admin) => admin.recentLog(options.lines)));
}
