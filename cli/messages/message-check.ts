/** Checks a message, or a UCRI2 envelope with one inside, without a network. */
import { splitMessageType } from "../../client/message.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { MIB } from "../../common/base/text/input-file.js";
import { parseJson } from "../../common/base/text/json.js";
import { isObject } from "../../schemas/definition.js";
import {
  ApplicationCatalogue,
  builtInApplications,
  fieldOf,
  isMessageType,
  type MessageType,
} from "../../schemas/index.js";
import type { JsonFile } from "../files/json-file.js";

export interface MessageVerdict {
  valid: boolean;
  type: string;
  problems: string[];
}

const TYPES = builtInApplications
  .flatMap(({ appId, schemas }) => Object.keys(schemas).map((schemaId) => `${appId}/${schemaId}`))
  .filter(isMessageType);

export function checkMessage(file: JsonFile, options: { type?: string; appVersion?: string }): MessageVerdict {
  const catalogue = new ApplicationCatalogue();
  const { value, text } = file;
  const check = (type: string, version: string, data: unknown, dataText: string): MessageVerdict => {
    const problems = [...problemsOf(catalogue, type, version, data), ...sizeProblems(dataText)];
    return { valid: problems.length === 0, type, problems };
  };
  if (!isObject(value) || !isObject(value.payload)) {
    return check(options.type ?? guessType(catalogue, file), options.appVersion ?? "1.0", value, text);
  }
  const { appId, appVersion, schemaId, data, contentType } = value.payload;
  const type = `${String(appId)}/${String(schemaId)}`;
  const invalid = (...problems: string[]): MessageVerdict => ({ valid: false, type, problems });
  const absent = Object.entries({ appId, appVersion, schemaId, data }).filter(([, part]) => typeof part !== "string");
  if (absent.length > 0) return invalid(...absent.map(([name]) => `payload.${name} must be there, as a JSON string.`));
  if (options.type !== undefined && options.type !== type) {
    return invalid(`The envelope holds a ${type}, not a ${options.type}. Leave --type out.`);
  }
  if (contentType !== "application/json") {
    return invalid("payload.contentType must be application/json; encrypted content cannot be checked.");
  }
  let content: unknown;
  try {
    content = parseJson(String(data), "payload.data");
  } catch (error) {
    return invalid(errorMessage(error));
  }
  return check(type, String(appVersion), content, String(data));
}

function problemsOf(catalogue: ApplicationCatalogue, type: string, appVersion: string, data: unknown): string[] {
  const { appId, schemaId } = splitMessageType(type);
  return catalogue.problems(appId, appVersion, schemaId, data);
}

function sizeProblems(text: string): string[] {
  if (Buffer.byteLength(JSON.stringify(text)) <= LIMITS.requestBytes) return [];
  return [`The content is larger than the ${LIMITS.requestBytes / MIB} MiB that one send may have. Split it.`];
}

/** Returns the only type that the content fits. If it fits none, returns the one type that knows most of its fields. */
function guessType(catalogue: ApplicationCatalogue, { name, value }: JsonFile): string {
  const fitting = TYPES.filter((type) => problemsOf(catalogue, type, "1.0", value).length === 0);
  const candidates = fitting.length > 0 ? fitting : typesKnowingMost(isObject(value) ? Object.keys(value) : []);
  if (candidates.length === 1 && candidates[0]) return candidates[0];
  throw new VidalError(
    "INVALID_REQUEST",
    candidates.length === 0
      ? `${name} is like no known message. Name its type with --type, such as vidal_reports/situationReport.`
      : `${name} could be any of ${candidates.join(", ")}. Name its type with --type.`,
  );
}

function typesKnowingMost(keys: string[]): MessageType[] {
  const sample = keys.slice(0, 1000);
  const known = TYPES.map((type) => sample.filter((key) => fieldOf(type, key)).length);
  const most = Math.max(...known);
  return most * 2 >= sample.length && most > 0 ? TYPES.filter((_, index) => known[index] === most) : [];
}
