import { resolve } from "node:path";
import { Type, type Static } from "typebox";
import { Oid } from "../../common/protocol/address/oid.js";
import { FilePath, Strict } from "../../common/base/schema-check.js";
import { Identifier, Operator } from "../../common/protocol/records/register-entry.js";
import { listenerProperties, LagemodulConfig, passwordProperties, Username } from "../config.js";

/** The keys that mean something only with a platform, or have another shape without one. */
const NOT_INHERITED = ["tls", "management", "accesses", "essential", "push", "services", "keys"] as const;

const Inherited = Type.Omit(LagemodulConfig, NOT_INHERITED);

const StandaloneAccount = Strict({
  username: Username,
  /** Without a password or a hash, a password is made up and written to the account's profile. */
  ...passwordProperties,
  oids: Type.Array(Oid, { minItems: 1 }),
  role: Type.Optional(Identifier),
});
export type StandaloneAccount = Static<typeof StandaloneAccount>;

/** A Lagemodul that is a UCRM on its own, with no platform and no certificate from anyone. */
export const StandaloneConfig = Strict({
  ...Inherited.properties,
  standalone: Type.Literal(true),
  /** The UCRM's own OID. */
  oid: Oid,
  systemName: Type.String({
    pattern: "^\\P{Cc}{1,64}$",
    "x-expected": "a line of up to 64 characters",
    default: "UCRM",
  }),
  /** By default a folder beside the configuration file, named after it. */
  dataDir: Type.Optional(FilePath),
  operator: Type.Optional(Operator),
  listen: Strict({ ...listenerProperties(8443), clientCa: Type.Optional(FilePath) }, { default: {} }),
  /** The names under which others reach it, for the certificate that it makes itself. */
  hosts: Type.Array(Type.String({ maxLength: 253 }), { default: [], maxItems: 20 }),
  accounts: Type.Array(StandaloneAccount, { default: [], maxItems: 500 }),
  /** A folder with further applications, as `<appId>/<appVersion>/<schemaId>.schema.json`. */
  applicationsDir: Type.Optional(FilePath),
});
export type StandaloneConfig = Static<typeof StandaloneConfig>;

export function dataDirOf(file: string, { dataDir }: StandaloneConfig): string {
  return dataDir ?? `${resolve(file).replace(/\.json$/i, "")}.data`;
}
