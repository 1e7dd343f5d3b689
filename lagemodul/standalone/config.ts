import { resolve } from "node:path";
import { Type, type Static } from "typebox";
import { Username } from "../../common/admin/api/lagemodul-schemas.js";
import { described } from "../../common/base/config/described.js";
import { FilePath, Strict } from "../../common/base/schema-check.js";
import { Oid } from "../../common/protocol/address/oid.js";
import { Identifier } from "../../common/protocol/records/register-entry.js";
import { LagemodulConfig, listenerProperties, OperatorSettings, passwordProperties } from "../config.js";

/** These keys of a Lagemodul mean something only with a platform, or have another shape without one. */
const NOT_INHERITED = ["tls", "management", "accesses", "essential", "push", "services", "keys"] as const;

const Inherited = Type.Omit(LagemodulConfig, NOT_INHERITED);

const StandaloneAccount = Strict({
  username: described(Username, "The name with which the account signs in."),
  ...passwordProperties,
  oids: Type.Array(Oid, { minItems: 1, description: "The participants for which the account acts." }),
  role: Type.Optional(
    described(Identifier, "The name of one of `roles`. Without a role, the account may do everything."),
  ),
});
export type StandaloneAccount = Static<typeof StandaloneAccount>;

/** A Lagemodul that is a UCRM on its own, with no platform and no certificate from anyone. */
export const StandaloneConfig = Strict({
  ...Inherited.properties,
  standalone: Type.Literal(true, { description: "Marks the file as that of a standalone Lagemodul." }),
  oid: described(Oid, "The UCRM's own OID. This and the participants' OIDs may be any, and need not be related."),
  systemName: Type.String({
    pattern: "^\\P{Cc}{1,64}$",
    "x-expected": "a line of up to 64 characters",
    default: "UCRM",
    description: "The UCRM's name in the registry.",
  }),
  dataDir: Type.Optional(
    described(
      FilePath,
      "The folder for the UCRM's data, certificates and profiles. By default it lies beside the configuration " +
        "file, and is named after it.",
    ),
  ),
  operator: Type.Optional(described(OperatorSettings, "Who runs the UCRM, as the registry shows it.")),
  listen: Strict(
    {
      ...listenerProperties(8443),
      clientCa: Type.Optional(
        described(
          FilePath,
          "Admits any client certificate of this CA, and leaves it to the password who the caller is. Without " +
            "it, an account's certificate works with that account only.",
        ),
      ),
    },
    { default: {}, description: "Where participants connect." },
  ),
  hosts: Type.Array(Type.String({ maxLength: 253 }), {
    default: [],
    maxItems: 20,
    description:
      "Further names and addresses for the certificate that the Lagemodul makes itself. Loopback, the " +
      "machine's name and the listening addresses are always in it.",
  }),
  accounts: Type.Array(StandaloneAccount, {
    default: [],
    maxItems: 500,
    description:
      "The accounts with which participants sign in. For one with neither `password` nor `passwordHash`, a " +
      "password is made up and written to its profile.",
  }),
  applicationsDir: Type.Optional(
    described(
      FilePath,
      "A folder of further applications, laid out as `<appId>/<appVersion>/<schemaId>.schema.json`. A built-in " +
        "version is not replaced.",
    ),
  ),
});
export type StandaloneConfig = Static<typeof StandaloneConfig>;

export function dataDirOf(file: string, { dataDir }: StandaloneConfig): string {
  return dataDir ?? `${resolve(file).replace(/\.json$/i, "")}.data`;
}
