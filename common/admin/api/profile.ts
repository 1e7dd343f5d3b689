import { Type, type Static, type TOptional } from "typebox";
import { HttpsUrl, ListenAddress } from "../../base/config/config-file.js";
import { FilePath, Strict } from "../../base/schema-check.js";

export const ADMIN_BASE = "/admin/v1";

/** The `management` key of a service that has no such port unless it is asked to. */
export function managementKey(usual: number): TOptional<ReturnType<typeof ListenAddress>> {
  return Type.Optional(Strict(ListenAddress(usual).properties));
}

const Text = Type.Optional(Type.String({ minLength: 1 }));

export const AdminProfile = Type.Object({
  url: HttpsUrl,
  ca: FilePath,
  cert: Type.Optional(FilePath),
  key: Type.Optional(FilePath),
  username: Text,
  password: Text,
  token: Text,
});

/**
 * How an administrator reaches one service's management API. `ca`, `cert` and `key` are PEM files. They act by
 * `username` and `password`, or else by a session's `token`, or else by a certificate that is bound to their account.
 */
export type AdminProfile = Static<typeof AdminProfile>;
