/** The work behind the commands for settings and logs, at a service itself or at a Lagemodul through a node. */
import type { AuditEntry, AuditQuery } from "../../common/admin/audit/entry.js";
import type { Setting, SettingChanges } from "../../common/admin/management/settings.js";
import type { LogLine } from "../../common/admin/api/standard-schemas.js";
import { periodOf, type PeriodOptions } from "../period-options.js";
import { asPlatformAdmin, resolveOid } from "../connect/as-platform-admin.js";
import type { PlatformAdminOptions } from "../connect/platform-options.js";
import { lagemodulStatusText, formatTable, formatTime } from "../output/format.js";
import { oneLine, printNote, printResult, writeOut, type OutputOptions } from "../output/print.js";
import { asServiceAdmin } from "../connect/as-administrator.js";
import type { SettingAssignment, ServiceAdminOptions } from "../connect/admin-options.js";

export interface AuditOptions
  extends ServiceAdminOptions, PeriodOptions, Pick<AuditQuery, "person" | "action" | "object" | "outcome"> {
  limit: number;
  all?: boolean;
}

const PAGE_ENTRIES = 500;
const LEVEL_NAMES: Record<number, string> = { 20: "debug", 30: "info", 40: "WARN", 50: "ERROR" };

function changesOf(assignments: SettingAssignment[]): SettingChanges {
  const valueOf = (text: string): SettingChanges[string] => {
    if (text === "configured") return null;
    return /^-?\d+$/.test(text) ? Number(text) : text === "true" || text === "false" ? text === "true" : text;
  };
  return Object.fromEntries(assignments.map(([name, text]) => [name.trim(), valueOf(text.trim().toLowerCase())]));
}

function printSettings(options: OutputOptions, settings: Setting[]): void {
  const rows = settings.map(({ name, value, setBy, schema, description }) => {
    const { enum: choices, minimum, maximum } = schema as { enum?: string[]; minimum?: number; maximum?: number };
    const allowed = choices?.join(", ") ?? (minimum === undefined ? "true, false" : `${minimum} to ${maximum}`);
    return [name, String(value), setBy, allowed, description];
  });
  printResult(options, { settings }, formatTable(["Setting", "Value", "Set by", "Allowed", "Meaning"], rows));
}

function printLog(options: OutputOptions, lines: LogLine[]): void {
  const texts = lines.map(({ time, level, msg = "", service: _service, ...fields }) => {
    const more = Object.keys(fields).length > 0 ? ` ${JSON.stringify(fields)}` : "";
    return oneLine(`${formatTime(time)} ${LEVEL_NAMES[level] ?? level} ${msg}${more}`);
  });
  printResult(options, { lines }, texts.join("\n") || "Nothing was logged since the start.");
}

function entryText({ time, person, via, action, object, content, outcome, reason }: AuditEntry): string {
  const head = `${formatTime(time)}  ${outcome === "done" ? outcome : outcome.toUpperCase()}  ${person}: ${action} ${object ?? ""}`;
  const details = [via, content === undefined ? undefined : JSON.stringify(content).slice(0, 400), reason];
  return [head.trimEnd(), ...details.flatMap((text) => (text ? [`    ${text}`] : []))].map(oneLine).join("\n");
}

export async function listSettings(options: ServiceAdminOptions): Promise<void> {
  printSettings(options, await asServiceAdmin(options, (admin) => admin.settings()));
}

export async function setSettings(assignments: SettingAssignment[], options: ServiceAdminOptions): Promise<void> {
  printSettings(options, await asServiceAdmin(options, (admin) => admin.changeSettings(changesOf(assignments))));
}

export async function showLog(options: ServiceAdminOptions & { lines: number }): Promise<void> {
  printLog(options, await asServiceAdmin(options, (admin) => admin.recentLog(options.lines)));
}

export async function showAuditLog(options: AuditOptions): Promise<void> {
  const { person, action, object, outcome } = options;
  const { from, before: until } = await periodOf(options);
  let left = options.all ? Infinity : options.limit;
  await asServiceAdmin(options, async (admin) => {
    let before: number | undefined;
    do {
      const limit = Math.min(left, PAGE_ENTRIES);
      const { entries, next } = await admin.audit({ person, action, object, outcome, from, until, before, limit });
      if (entries.length === 0) return printNote("No entry matches.");
      const lines = entries.map((entry) => (options.json ? oneLine(JSON.stringify(entry)) : entryText(entry)));
      await writeOut(`${lines.join("\n")}\n`);
      before = next;
      left = left - entries.length;
    } while (before !== undefined && left > 0);
    if (before !== undefined) printNote("There are older entries. Give --all, or a greater --limit.");
  });
}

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
