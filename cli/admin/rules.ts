/**
 * Runs `vidal admin rules`. A node takes only the whole list, so adding or removing a rule reads the list and writes it
 * back.
 */
import type { PlatformAdmin } from "../../client/admin/platform.js";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { Rules, type Rule } from "../../common/protocol/records/rules.js";
import type { PlatformAdminOptions } from "../connect/admin-options.js";
import { asPlatformAdmin, resolveOid } from "../connect/as-administrator.js";
import { readJsonFile } from "../files/json-file.js";
import { formatTable } from "../output/format.js";
import { counted, printResult } from "../output/print.js";

const checkRules = compileCheck(Strict({ rules: Rules }), "INVALID_CONFIGURATION");
export interface RuleOptions extends PlatformAdminOptions {
  from?: string;
  to?: string;
  appId?: string;
  position?: number;
}

function printRules(options: PlatformAdminOptions, rules: Rule[]): void {
  const rows = rules.map(({ effect, from = "anyone", to = "anyone", appId = "any" }, i) => [
    i + 1,
    effect,
    from,
    to,
    appId,
  ]);
  const text = formatTable(
    ["Rule", "Effect", "From", "To", "Application"],
    rows,
    "There are no rules: all may send everything.",
  );
  printResult(options, { rules }, text);
}

function changeRules(options: PlatformAdminOptions, next: (admin: PlatformAdmin) => Promise<Rule[]>): Promise<void> {
  return asPlatformAdmin(options, async (admin) => {
    const rules = await next(admin);
    await admin.setRules(rules);
    printRules(options, rules);
  });
}

function noSuchPlace(number: number, rules: Rule[]): VidalError {
  const remedy = `See them with "vidal admin rules list".`;
  return new VidalError(
    "INVALID_REQUEST",
    `There is no place ${number} among ${counted(rules.length, "rule")}. ${remedy}`,
  );
}

export async function listRules(options: PlatformAdminOptions): Promise<void> {
  printRules(options, await asPlatformAdmin(options, (admin) => admin.rules()));
}

export async function setRules(file: string, options: PlatformAdminOptions): Promise<void> {
  const { name, value } = await readJsonFile(file);
  const { rules } = checkRules(Array.isArray(value) ? { rules: value } : value, name);
  await changeRules(options, async () => rules);
}

export function addRule(effect: Rule["effect"], options: RuleOptions): Promise<void> {
  const from = options.from === undefined ? undefined : resolveOid(options, options.from);
  const to = options.to === undefined ? undefined : resolveOid(options, options.to);
  return changeRules(options, async (admin) => {
    const rules = await admin.rules();
    const { position = rules.length + 1 } = options;
    if (position > rules.length + 1) throw noSuchPlace(position, rules);
    return rules.toSpliced(position - 1, 0, { effect, from, to, appId: options.appId });
  });
}

export function removeRule(number: number, options: PlatformAdminOptions): Promise<void> {
  return changeRules(options, async (admin) => {
    const rules = await admin.rules();
    if (number > rules.length) throw noSuchPlace(number, rules);
    return rules.toSpliced(number - 1, 1);
  });
}

export function clearRules(options: PlatformAdminOptions): Promise<void> {
  return changeRules(options, async () => []);
}
