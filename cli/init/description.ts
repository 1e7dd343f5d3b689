/** The short description of a network that `vidal init` reads. It holds no secret, and every host gets the same. */
import { statSync } from "node:fs";
import { isIP } from "node:net";
import { Type, type Static, type TInteger, type TObjectOptions, type TRecord, type TSchema } from "typebox";
import { isMap, parseDocument } from "yaml";
import { readNamedFile } from "../../common/base/config/config-file.js";
import { described } from "../../common/base/config/described.js";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { decodeText } from "../../common/base/text/decode.js";
import { toNfc } from "../../common/base/text/nfc.js";
import { DEFAULT_ROOT_OID, Oid } from "../../common/protocol/address/oid.js";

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
const Support = Strict({
  phone: described(Line, "The telephone number that the registry shows."),
  email: described(Line, "The e-mail address that the registry shows."),
});
const port = (byDefault: number): TInteger => Type.Integer({ minimum: 1024, maximum: 65_000, default: byDefault });
const named = <S extends TSchema>(item: S, options: TObjectOptions): TRecord<"^.*$", S> =>
  Type.Record(Type.String(), item, options);

const lagemodulKeys = {
  host: described(Host, "The machine on which the Lagemodul runs."),
  sites: Type.Optional(
    Type.Array(Type.String(), {
      minItems: 1,
      maxItems: 8,
      uniqueItems: true,
      description:
        "The letters of the sites that the Lagemodul uses, as in `[c, a]`. It prefers the first for uploads. The " +
        "key is needed only with more than two sites.",
    }),
  ),
  support: Type.Optional(
    described(Support, "Whom to contact about this Lagemodul, in place of the network's `support`."),
  ),
};

export const NetworkDescription = Strict({
  rootOid: {
    ...Oid,
    default: DEFAULT_ROOT_OID,
    description: "The root of all addresses. The CA's `--root-oid` must be the same.",
  } as typeof Oid,
  operator: Strict(
    { name: described(Line, "The operator's name."), ags: described(Ags, "The AGS of the operator's area.") },
    { description: "Who runs the LDD and the LDB." },
  ),
  support: described(Support, "Whom to contact about every Lagemodul that names nobody itself."),
  sites: named(
    Strict({
      host: described(Host, "The machine on which the node and its broker run."),
      port: described(port(8190), "The first of the ten ports that the node may use."),
      brokerPort: described(port(5671), "The broker's port."),
    }),
    {
      minProperties: 1,
      maxProperties: 26,
      description:
        "The platform's sites, each with a node and its broker. A site is named by one letter from `a` to `z`, " +
        "which gives its node its OID.",
    },
  ),
  ldd: Type.Optional(
    Strict(
      {
        ...lagemodulKeys,
        port: described(port(8453), "The port of the LDD's Lagemodul, and the first of ten that the two may use."),
      },
      { description: "The LDD and its Lagemodul, which takes the number 2 in the operator's area." },
    ),
  ),
  ldb: Type.Optional(
    Strict(
      {
        ...lagemodulKeys,
        port: described(port(8463), "The port of the LDB's Lagemodul, and the first of ten that the two may use."),
        redisPort: described(port(6380), "The port of the LDB's Redis."),
      },
      { description: "The LDB, its Redis and its Lagemodul, which takes the number 3 in the operator's area." },
    ),
  ),
  kreise: named(
    Strict({
      ...lagemodulKeys,
      ags: described(Ags, "The AGS of the area."),
      name: described(Line, "The name of the area."),
      port: described(port(8443), "The first of the ten ports that the Lagemodul may use."),
      number: Type.Integer({
        minimum: 1,
        default: 1,
        description: "Tells an area's further Lagemodule from its first.",
      }),
    }),
    {
      default: {},
      maxProperties: 1000,
      description:
        "The Lagemodul of each Kreis, Bezirk or Land. Each is named by up to 40 of `a` to `z`, digits and " +
        "dashes, and not `ldd` or `ldb`.",
    },
  ),
});
export type NetworkDescription = Static<typeof NetworkDescription>;

const check = compileCheck(NetworkDescription, "INVALID_CONFIGURATION");

/** Every YAML value is read as text, so this turns the numbers back and normalises hosts and names. */
function revive(key: unknown, value: unknown): unknown {
  if (typeof value !== "string") return value;
  if (NUMBER_KEYS.includes(String(key)) && /^\d{1,9}$/.test(value)) return Number(value);
  if (key === "host") return value.toLowerCase();
  return key === "ags" ? value.replaceAll(" ", "") : toNfc(value);
}

/** `text` is YAML, which includes JSON. Every value is read as text, so that an AGS keeps its leading zero. */
export function parseDescription(text: string, file: string): NetworkDescription {
  const refusal = (problem: string): VidalError => new VidalError("INVALID_CONFIGURATION", `${file}: ${problem}.`);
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
