/** Runs `vidal admin schema`. */
import { readdir } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { applicationProperties, SCHEMA_ENDING } from "../../common/protocol/records/record.js";
import type { Application } from "../../schemas/index.js";
import type { PlatformAdminOptions } from "../connect/admin-options.js";
import { asPlatformAdmin } from "../connect/as-administrator.js";
import { readJsonFile } from "../files/json-file.js";
import { formatTable, formatTime } from "../output/format.js";
import { printResult } from "../output/print.js";

const checkApplication = compileCheck(Strict(applicationProperties));

export interface SchemaOptions extends PlatformAdminOptions {
  appId?: string;
  appVersion?: string;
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
  const refuse = (problem: string): never => {
    throw new VidalError("INVALID_REQUEST", problem);
  };
  const names = await readdir(folder).catch((error: unknown) =>
    refuse(`Cannot read the folder ${folder}: ${errorMessage(error)}. Name the folder that holds the schemas.`),
  );
  const files = names.filter((name) => /^[^.].*\.json$/i.test(name)).sort();
  // A published version can never be completed later, so a misnamed file is refused and not skipped.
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
