/** Reads configuration files, and defines the keys that the configurations of several services have in common. */
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { Type, type Static, type TInteger, type TObject, type TSchema, type TString } from "typebox";
import { errorMessage, VidalError } from "../errors.js";
import { compileCheck, FilePath, Strict } from "../schema-check.js";
import { decodeText } from "../text/decode.js";
import { parseJson } from "../text/json.js";
import { described } from "./described.js";
import { resolveReferences, type ConfigSource } from "./references.js";

/** The schema of an address to listen on. It defaults to this port on loopback. */
export function ListenAddress(port: number): TObject<{ host: TString; port: TInteger }> {
  return Strict(
    {
      host: Type.String({ default: "127.0.0.1", description: "The address on which to listen." }),
      port: Type.Integer({ minimum: 1, maximum: 65535, default: port, description: "The port on which to listen." }),
    },
    { default: {} },
  );
}

export const TlsFiles = Strict({
  ca: described(FilePath, "The certificate of the network's CA."),
  cert: described(FilePath, "The service's certificate."),
  key: described(FilePath, "The private key of `cert`."),
});
export type TlsFiles = Static<typeof TlsFiles>;

export const HttpsUrl = Type.String({
  pattern: "^https://[^\\s/@]+/?$",
  maxLength: 300,
  "x-expected": "an address such as https://host:8190",
});

export function httpsUrl(host: string, port: number): string {
  return `https://${host.includes(":") ? `[${host}]` : host}:${port}`;
}

export const LogLevel = Type.Enum(["debug", "info", "warn", "error"], {
  default: "info",
  description: "The least important kind of line that is logged. The steps of messages are logged at `info`.",
});

/** Reads a file that a configuration or a command names. `what` tells the user which file it is if that fails. */
export function readNamedFile(file: string, what: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `Cannot read ${what}: ${errorMessage(error)}. Check path and permissions.`,
    );
  }
}

/** Reads those of the three PEM files that are named. */
export function readTlsFiles({ ca, cert, key }: Partial<TlsFiles>): { ca?: Buffer; cert?: Buffer; key?: Buffer } {
  const read = (file: string | undefined, what: string): Buffer | undefined =>
    file === undefined ? undefined : readNamedFile(file, what);
  return { ca: read(ca, "the CA certificate"), cert: read(cert, "the certificate"), key: read(key, "the private key") };
}

export function readUncheckedConfig(file: string): unknown {
  return parseJson(decodeText(readNamedFile(file, "the configuration"), file), file);
}

/**
 * Reads and validates a JSON configuration file. Paths in it are relative to the file, and any string may come from
 * another file or from the environment. `onSource` is called for every file, folder and environment variable that the
 * configuration names.
 */
export function readConfig<S extends TSchema>(
  file: string,
  schema: S,
  onSource?: (source: ConfigSource) => void,
): Static<S> {
  const baseDir = dirname(resolve(file));
  const value = resolveReferences(readUncheckedConfig(file), file, baseDir, onSource);
  const check = compileCheck(schema, "INVALID_CONFIGURATION");
  return check(value, file, baseDir, onSource);
}
