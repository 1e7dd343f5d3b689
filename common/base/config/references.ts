/** Any string in a configuration can be written as {"fromFile": PATH} or {"fromEnv": NAME}. */
import { readFileSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { VidalError } from "../errors.js";
import { decodeText } from "../text/decode.js";

const MAX_BYTES = 64 * 1024;
const FILE_ERRORS: Record<string, string> = {
  ENOENT: "does not exist",
  EACCES: "this user may not read",
};

/**
 * A file or environment variable on which a configuration depends. `key` is the path of keys to the place that names
 * it.
 */
export type ConfigSource = { key: string[]; file: string } | { key: string[]; variable: string };

type Refuse = (reason: string) => never;

// A user may have put the secret itself where the name of its file or variable belongs. The errors of `fromFile` and
// `fromEnv` therefore never repeat that name.
function fromFile(file: string, refuse: Refuse): string {
  let bytes: Buffer | undefined;
  try {
    const stats = statSync(file);
    if (stats.isFile() && stats.size <= MAX_BYTES) bytes = readFileSync(file);
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    const reason = FILE_ERRORS[code] ?? `cannot be read (${code})`;
    refuse(`names a file that ${reason}. Check its permissions, and its path, which is relative to the configuration`);
  }
  if (!bytes) refuse(`must name a plain file of at most ${MAX_BYTES / 1024} kB that holds the value alone`);
  let text: string;
  try {
    text = decodeText(bytes, "").replace(/(?<![\r\n])[\r\n]+$/, "");
  } catch {
    refuse("names a file that is not UTF-8. Save it as UTF-8");
  }
  if (text.includes("\0")) refuse("names a file that is not UTF-8. Save it as UTF-8");
  return text || refuse("names an empty file. Write the value into it");
}

function fromEnv(variable: string, refuse: Refuse): string {
  const value = Object.hasOwn(process.env, variable) ? process.env[variable] : undefined;
  return value || refuse("names an environment variable that is empty or not set. Set it for this process");
}

/**
 * Returns a copy of `value` with every reference replaced by its text, and tells `onSource` where each text came from.
 */
export function resolveReferences(
  value: unknown,
  what: string,
  baseDir: string,
  onSource?: (source: ConfigSource) => void,
): unknown {
  const visit = (inner: unknown, key: string[]): unknown => {
    if (typeof inner !== "object" || inner === null) return inner;
    if (Array.isArray(inner)) return inner.map((item, index) => visit(item, [...key, String(index)]));
    const entries = Object.entries(inner as Record<string, unknown>);
    const [kind, name] = entries.find(([each]) => each === "fromFile" || each === "fromEnv") ?? [];
    if (!kind) return Object.fromEntries(entries.map(([each, item]) => [each, visit(item, [...key, each])]));

    const refuse: Refuse = (reason) => {
      throw new VidalError("INVALID_CONFIGURATION", `${what}: ${JSON.stringify(key.join("."))} ${reason}.`);
    };
    if (entries.length > 1 || typeof name !== "string" || !name)
      refuse(`must be either {"fromFile": "PATH"} or {"fromEnv": "NAME"}, with no other key`);
    if (kind === "fromEnv") {
      onSource?.({ key, variable: name });
      return fromEnv(name, refuse);
    }
    const file = resolve(baseDir, name);
    onSource?.({ key: [...key, kind], file });
    return fromFile(file, refuse);
  };
  return visit(value, []);
}
