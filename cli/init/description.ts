/** The short description of a network that `vidal init` reads. It holds no secret, and every host gets the same. */
import { statSync } from "node:fs";
import { isIP } from "node:net";
import { Type, type Static, type TInteger, type TObjectOptions, type TRecord, type TSchema } from "typebox";
import { isMap, parseDocument } from "yaml";
import { DEFAULT_ROOT_OID, Oid } from "../../common/protocol/address/oid.js";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import { toNfc } from "../../common/base/text/nfc.js";
import { decodeText } from "../../common/base/text/decode.js";

const MAX_BYTES = 256 * 1024;
const NUMBER_KEYS = ["port", "brokerPort", "redisPort", "number"];

const Line = Type.String({ pattern: "^\\P{Cc}{1,200}$", "x-expected": "one line of up to 200 characters" });
const Host = Type.String({
  pattern: "^([A-Za-z0-9][A-Za-z0-9.-]{0,252}|[0-9A-Fa-f:]{2,39})$",
  "x-expected": "a DNS name or an IP address, with no scheme or port",
});
const Ags = Type.String({
  pattern: "^(0[1-9]|1[0-6])\\d{3}(\\d{3})?$",
  "x-expected": "five or eight digits, the leading zero too, such as 05162000",
});
const Support = Strict({ phone: Line, email: Line });
const port = (usual: number): TInteger => Type.Integer({ minimum: 1024, maximum: 65_000, default: usual });
const named = <S extends TSchema>(item: S, options: TObjectOptions): TRecord<"^.*$", S> =>
  Type.Record(Type.String(), item, options);

const lagemodulKeys = {
  host: Host,
  /** The sites it uses, the first for uploads. With one or two sites it may be left out. */
  sites: Type.Optional(Type.Array(Type.String(), { minItems: 1, maxItems: 8, uniqueItems: true })),
  support: Type.Optional(Support),
};

export const NetworkDescription = Strict({
  rootOid: { ...Oid, default: DEFAULT_ROOT_OID } as typeof Oid,
  /** Who runs LDD and LDB. */
  operator: Strict({ name: Line, ags: Ags }),
  /** Whom to call, for every Lagemodul that names nobody itself. */
  support: Support,
  sites: named(Strict({ host: Host, port: port(8190), brokerPort: port(5671) }), {
    minProperties: 1,
    maxProperties: 26,
  }),
  ldd: Type.Optional(Strict({ ...lagemodulKeys, port: port(8453) })),
  ldb: Type.Optional(Strict({ ...lagemodulKeys, port: port(8463), redisPort: port(6380) })),
  kreise: named(
    Strict({
      ...lagemodulKeys,
      ags: Ags,
      name: Line,
      port: port(8443),
      number: Type.Integer({ minimum: 1, default: 1 }),
    }),
    { default: {}, maxProperties: 1000 },
  ),
});
export type NetworkDescription = Static<typeof NetworkDescription>;

const check = compileCheck(NetworkDescription, "INVALID_CONFIGURATION");

function revive(key: unknown, value: unknown): unknown {
  if (typeof value !== "string") return value;
  if (NUMBER_KEYS.includes(String(key)) && /^\d{1,9}$/.test(value)) return Number(value);
  if (key === "host") return value.toLowerCase();
  return key === "ags" ? value.replaceAll(" ", "") : toNfc(value);
}

/** `text` is YAML, of which JSON is a part. Every value is read as text, so that an AGS keeps its leading zero. */
export function parseDescription(text: string, file: string): NetworkDescription {
  const refusal = (fault: string): VidalError => new VidalError("INVALID_CONFIGURATION", `${file}: ${fault}.`);
  const document = parseDocument(text.replace(/\r\n?/g, "\n"), { schema: "failsafe", logLevel: "silent" });
  const [error] = document.errors;
  if (error) throw refusal(error.message.slice(0, 200).split(/:?\n/)[0]!);
  if (!isMap(document.contents)) throw refusal(`it describes no network. "vidal init --help" has an example`);
  let content: unknown;
  try {
    content = document.toJS({ reviver: revive });
  } catch {
    throw refusal(
      "an alias (*name) has no anchor before it, lies within it, or is used too often. Write the value out",
    );
  }
  const description = check(content, file);
  const { sites, kreise, ldd, ldb } = description;
  const hosts = [...Object.values(sites), ...Object.values(kreise), ldd, ldb].map((each) => each?.host);
  const host = hosts.find((each) => each?.includes(":") && !isIP(each));
  if (host) throw refusal(`the host "${host}" is no IP address. Give a port with "port"`);
  const site = Object.keys(sites).find((name) => !/^[a-z]$/.test(name));
  if (site !== undefined) throw refusal(`${JSON.stringify(`sites.${site}`)} must be named by one letter from a to z`);
  const kreis = Object.keys(kreise).find((name) => !/^(?!ld[db]$)[a-z][a-z0-9-]{0,39}$/.test(name));
  if (kreis === undefined) return description;
  throw refusal(
    `${JSON.stringify(`kreise.${kreis}`)} must be named by up to 40 of a to z, digits and dashes, and not "ldd" or "ldb"`,
  );
}

export function readDescription(file: string): NetworkDescription {
  if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) > MAX_BYTES)
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `${file} is larger than ${MAX_BYTES / 1024} kB. Is it the right file?`,
    );
  return parseDescription(decodeText(readNamedFile(file, "the description"), file), file);
}
