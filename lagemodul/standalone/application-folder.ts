import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { decodeText } from "../../common/base/text/decode.js";
import { parseJson } from "../../common/base/text/json.js";
import { SCHEMA_ENDING } from "../../common/protocol/records/record.js";
import { Identifier } from "../../common/protocol/records/register-entry.js";
import type { Application } from "../../schemas/index.js";

const LAYOUT = "<appId>/<appVersion>/<schemaId>.schema.json";
const checkName = compileCheck(Identifier, "INVALID_CONFIGURATION");

function refuse(reason: string): never {
  throw new VidalError("INVALID_CONFIGURATION", `applicationsDir: ${reason}`);
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => !name.startsWith("."));
  } catch (error) {
    refuse(`cannot read it: ${errorMessage(error)}. Check path and permissions.`);
  }
}

function foldersIn(folder: string): string[] {
  return namesIn(folder).filter((name) => statSync(join(folder, name), { throwIfNoEntry: false })?.isDirectory());
}

function schemaIn(file: string): object {
  const bytes = readNamedFile(file, file);
  if (bytes.length > LIMITS.recordBytes) refuse(`${file} is larger than ${LIMITS.recordBytes} bytes. Split it.`);
  return parseJson(decodeText(bytes, file), file) as object;
}

/** Reads the applications in a folder that is laid out like the UCRI forum's `apps`. Other files in it are ignored. */
export function readApplications(folder: string): Application[] {
  const applications = foldersIn(folder).flatMap((appId) =>
    foldersIn(join(folder, appId)).flatMap((appVersion) => {
      const place = join(folder, appId, appVersion);
      const files = namesIn(place).filter((name) => SCHEMA_ENDING.test(name));
      if (files.length === 0) return [];
      for (const name of [appId, appVersion]) checkName(name, `The names in ${place}`);
      const schemas = files.map((file): [string, object] => [
        checkName(file.replace(SCHEMA_ENDING, ""), `The name of ${join(place, file)}`),
        schemaIn(join(place, file)),
      ]);
      return [{ appId, appVersion, schemas: Object.fromEntries(schemas) }];
    }),
  );
  if (applications.length === 0) refuse(`${folder} holds no file named ${LAYOUT}. Name the folder above the appIds.`);
  return applications;
}
