import { Type, type Static } from "typebox";
import { Oid } from "../common/protocol/address/oid.js";
import { readConfig } from "../common/base/config/config-file.js";
import { FilePath } from "../common/base/schema-check.js";

export const Profile = Type.Object({
  oid: Oid,
  url: Type.String({ pattern: "^https?://[^\\s/]+/?$", "x-expected": "an address such as https://host:8443" }),
  username: Type.String(),
  password: Type.String(),
  ca: Type.Optional(FilePath),
  cert: Type.Optional(FilePath),
  key: Type.Optional(FilePath),
});

/** How one participant reaches its Lagemodul. `ca`, `cert` and `key` are PEM files. */
export type Profile = Static<typeof Profile>;

/** Reads a profile from a JSON file. Paths in it are relative to that file. */
export function readProfile(file: string): Profile {
  return readConfig(file, Profile);
}
