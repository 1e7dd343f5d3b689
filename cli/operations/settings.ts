/** Runs `vidal settings`. */
import type { Setting, SettingChanges } from "../../common/admin/api/setting-schemas.js";
import type { ServiceAdminOptions } from "../connect/admin-options.js";
import { asServiceAdmin } from "../connect/as-administrator.js";
import { formatTable } from "../output/format.js";
import { printResult, type OutputOptions } from "../output/print.js";
import type { SettingAssignment } from "./options.js";

export function changesOf(assignments: SettingAssignment[]): SettingChanges {
  const valueOf = (text: string): SettingChanges[string] => {
    if (text === "configured") return null;
    if (/^-?\d+$/.test(text)) return Number(text);
    if (text === "true" || text === "false") return text === "true";
    return text;
  };
  return Object.fromEntries(assignments.map(([name, text]) => [name.trim(), valueOf(text.trim().toLowerCase())]));
}

export function printSettings(options: OutputOptions, settings: Setting[]): void {
  const rows = settings.map(({ name, value, setBy, schema, description }) => {
    const { enum: choices, minimum, maximum } = schema as { enum?: string[]; minimum?: number; maximum?: number };
    const allowed = choices?.join(", ") ?? (minimum === undefined ? "true, false" : `${minimum} to ${maximum}`);
    return [name, String(value), setBy, allowed, description];
  });
  printResult(options, { settings }, formatTable(["Setting", "Value", "Set by", "Allowed", "Meaning"], rows));
}

export async function listSettings(options: ServiceAdminOptions): Promise<void> {
  printSettings(options, await asServiceAdmin(options, (admin) => admin.settings()));
}

export async function setSettings(assignments: SettingAssignment[], options: ServiceAdminOptions): Promise<void> {
  printSettings(options, await asServiceAdmin(options, (admin) => admin.changeSettings(changesOf(assignments))));
}
