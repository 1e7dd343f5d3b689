/** The work behind `vidal admin rules` and `vidal admin schema`. */
import { readdir } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import type { PlatformAdmin } from "../../client/admin/platform.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { applicationProperties, SCHEMA_ENDING } from "../../common/protocol/records/record.js";
import { Rules, type Rule } from "../../common/protocol/records/rules.js";
import type { Application } from "../../schemas/index.js";
import { readJsonFile } from "../files/json-file.js";
import { counted, printResult } from "../output/print.js";
import { asPlatformAdmin, resolveOid } from "../connect/as-platform-admin.js";
import type { PlatformAdminOptions } from "../connect/platform-options.js";
import { formatTable, formatTime } from "../output/format.js";

const checkRules = compileCheck(Strict({ rules: Rules }), "INVALID_CONFIGURATION");
const checkApplication = compileCheck(Strict(applicationProperties));

export interface RuleOptions extends PlatformAdminOptions {
  from?: string;
  to?: string;
  appId?: string;
  position?: number;
}

export interface SchemaOptions extends PlatformAdminOptions {
  appId?: string;
  appVersion?: string;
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
  const [from, to] = [options.from, options.to].map((name) => (name === undefined ? name : resolveOid(options, name)));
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

export async function listSchemas(options: PlatformAdminOptions): Promise<void> {
  const applications = await asPlatformAdmin(options, (admin) => admin.applications());
  const rows = applications.map((each) => [
    each.appId,
    each.appVersion,
    formatTime(each.registeredAt),
    each.schemaIds.join(", "),
  ]);
  const none = "No application is registered beyond the built-in ones.";
  printResult(options, { applications }, formatTable(["Application", "Version", "Registered", "Messages"], rows, none));
}

async function readApplication(folder: string, options: SchemaOptions): Promise<Application> {
  const refuse = (fault: string): never => {
    throw new VidalError("INVALID_REQUEST", fault);
  };
  const names = await readdir(folder).catch((error: unknown) =>
    refuse(`Cannot read the folder ${folder}: ${errorMessage(error)}. Name the folder that holds the schemas.`),
  );
  const files = names.filter((name) => /^[^.].*\.json$/i.test(name)).sort();
  // A version can never be completed later, so a file is not passed over in silence.
  const misnamed = files.find((name) => !SCHEMA_ENDING.test(name));
  if (misnamed) refuse(`${join(folder, misnamed)} is not named <schemaId>.schema.json. Rename it, or move it away.`);
  if (files.length === 0)
    refuse(`${folder} holds no <schemaId>.schema.json. Name one version's folder, such as app/1.0.`);
  const { appId = basename(dirname(resolve(folder))), appVersion = basename(resolve(folder)) } = options;
  if (!/^\d+(\.\d+)*$/.test(basename(resolve(folder))) && !(options.appId && options.appVersion)) {
    refuse(`The path ${folder} does not end in <appId>/<version>, such as app/1.0. Give --app-id and --app-version.`);
  }
  const schemas: [string, unknown][] = [];
  for (const name of files)
    schemas.push([name.replace(SCHEMA_ENDING, ""), (await readJsonFile(join(folder, name))).value]);
  return checkApplication({ appId, appVersion, schemas: Object.fromEntries(schemas) }, folder);
}

export async function addSchemas(folder: string, options: SchemaOptions): Promise<void> {
  const application = await readApplication(folder, options);
  const added = await asPlatformAdmin(options, (admin) => admin.registerApplication(application));
  printResult(options, added, `${added.appId} ${added.appVersion} is published, with ${added.schemaIds.join(", ")}.`);
}
