/** Checks configuration files and network input against TypeBox schemas, and words the errors for a person. */
import { resolve } from "node:path";
import { Ajv, type ErrorObject, type ValidateFunction } from "ajv";
import { closest } from "fastest-levenshtein";
import { Type, type Static, type TObject, type TProperties, type TSchema } from "typebox";
import { VidalError, type VidalErrorCode } from "./errors.js";

const MAX_LISTED_ERRORS = 10;

interface CheckContext {
  /** The folder against which each `FilePath` is resolved. Without it, paths stay as they are. */
  baseDir?: string;
  onPath?: (path: { key: string[]; file: string }) => void;
}

const OPTIONS = {
  useDefaults: true,
  verbose: true,
  passContext: true,
  strict: false,
  meta: false,
  validateSchema: false,
};
const ajv = new Ajv(OPTIONS);
const allErrorsAjv = new Ajv({ ...OPTIONS, allErrors: true });
for (const instance of [ajv, allErrorsAjv]) {
  instance.addKeyword({
    keyword: "path",
    type: "string",
    modifying: true,
    validate(this: CheckContext, _schema: unknown, value: string, _parent: unknown, place): boolean {
      if (!place || !this.baseDir) return true;
      const file = resolve(this.baseDir, value);
      place.parentData[place.parentDataProperty] = file;
      this.onPath?.({ key: place.instancePath.split("/").slice(1), file });
      return true;
    },
  });
}

/** The schema of an object that refuses unknown keys. */
export function Strict<P extends TProperties>(properties: P, options: object = {}): TObject<P> {
  return Type.Object(properties, { additionalProperties: false, ...options });
}

/** The schema of a path to a file or folder. In a configuration file, the path is relative to that file. */
export const FilePath = Type.String({ minLength: 1, path: true });

function describe({ instancePath, keyword, params, message, parentSchema }: ErrorObject): string {
  const path = instancePath.slice(1).replaceAll("/", ".");
  const quotedKey = (key: unknown): string => JSON.stringify((path ? `${path}.` : "") + String(key).slice(0, 60));
  if (keyword === "required") return `${quotedKey(params.missingProperty)} is missing`;
  if (keyword === "additionalProperties") {
    const known = Object.keys((parentSchema?.properties ?? {}) as object);
    const hint = known.length
      ? ` (did you mean "${closest(String(params.additionalProperty).slice(0, 60), known)}"?)`
      : "";
    return `${quotedKey(params.additionalProperty)} is unknown${hint}`;
  }
  const expected = keyword === "enum" ? `one of ${(params.allowedValues as string[]).join(", ")}` : undefined;
  const wanted = expected ?? (parentSchema?.["x-expected"] as string | undefined);
  return `${path ? JSON.stringify(path) : "it"} ${wanted ? `must be ${wanted}` : message}`;
}

/** Returns the value if it fits the schema, and throws otherwise. `what` names the value in the error message. */
export type SchemaCheck<T> = (value: unknown, what: string, baseDir?: string, onPath?: CheckContext["onPath"]) => T;

/**
 * Makes the check for a schema. The check fills in defaults, in place, and its error names the wrong keys. The schema
 * is compiled at the first use.
 */
export function compileCheck<S extends TSchema>(
  schema: S,
  code: VidalErrorCode = "INVALID_REQUEST",
): SchemaCheck<Static<S>> {
  let validate: ValidateFunction | undefined;
  return (value, what, baseDir, onPath) => {
    // A person wants to correct a file in one go, so all its errors are listed. Input from the network is refused at
    // its first error, which bounds the work.
    validate ??= (code === "INVALID_CONFIGURATION" ? allErrorsAjv : ajv).compile(schema);
    if (validate.call({ baseDir, onPath }, value)) return value as Static<S>;
    const errors = (validate.errors ?? []).slice(0, MAX_LISTED_ERRORS).map(describe);
    throw new VidalError(code, `${what}: ${errors.join("; ")}.`);
  };
}
