import { Type, type Static } from "typebox";
import { readConfig } from "../common/base/config/config-file.js";
import { described } from "../common/base/config/described.js";
import { FilePath } from "../common/base/schema-check.js";
import { Oid } from "../common/protocol/address/oid.js";

export const Profile = Type.Object({
  oid: described(Oid, "The participant's OID."),
  url: Type.String({
    pattern: "^https?://[^\\s/]+/?$",
    "x-expected": "an address such as https://host:8443",
    description: "The address of the participant's Lagemodul.",
  }),
  username: Type.String({ description: "The name of the participant's account at the Lagemodul." }),
  password: Type.String({ description: "The password of that account." }),
  ca: Type.Optional(described(FilePath, "The CA of the Lagemodul's certificate, as a PEM file.")),
  cert: Type.Optional(described(FilePath, "The participant's client certificate, as a PEM file.")),
  key: Type.Optional(described(FilePath, "The private key of `cert`, as a PEM file.")),
});

/** How one participant reaches its Lagemodul. `ca`, `cert` and `key` are PEM files. */
export type Profile = Static<typeof Profile>;

/** Reads a profile from a JSON file. Paths in it are relative to that file. */
export function readProfile(file: string): Profile {
  return readConfig(file, Profile);
}
