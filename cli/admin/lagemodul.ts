/** Runs `vidal admin lagemodul`, with which the platform's administrators reach a Lagemodul through a node. */
import type { PlatformAdminOptions } from "../connect/admin-options.js";
import { asPlatformAdmin, resolveOid } from "../connect/as-administrator.js";
import { printLog } from "../operations/log.js";
import type { SettingAssignment } from "../operations/options.js";
import { changesOf, printSettings } from "../operations/settings.js";
import { formatTime } from "../output/format.js";
import { oneLine, printResult } from "../output/print.js";
import { lagemodulStatusText } from "../output/status-text.js";

export async function showLagemodulStatus(name: string, options: PlatformAdminOptions): Promise<void> {
  const report = await asPlatformAdmin(options, (admin) => admin.lagemodulStatus(resolveOid(options, name)));
  const head = oneLine(`Version ${report.version}, running since ${formatTime(report.startedAt)}`);
  printResult(options, report, `${head}\n${lagemodulStatusText(report)}`);
}

export async function showLagemodulLog(name: string, options: PlatformAdminOptions & { lines: number }): Promise<void> {
  printLog(
    options,
    await asPlatformAdmin(options, (admin) => admin.lagemodulLog(resolveOid(options, name), options.lines)),
  );
}

export async function listLagemodulSettings(name: string, options: PlatformAdminOptions): Promise<void> {
  printSettings(options, await asPlatformAdmin(options, (admin) => admin.lagemodulSettings(resolveOid(options, name))));
}

export async function setLagemodulSettings(
  name: string,
  assignments: SettingAssignment[],
  options: PlatformAdminOptions,
): Promise<void> {
  const oid = resolveOid(options, name);
  const changes = changesOf(assignments);
  printSettings(options, await asPlatformAdmin(options, (admin) => admin.changeLagemodulSettings(oid, changes)));
}
