import { Type, type Static, type TOptional } from "typebox";
import { HttpsUrl, Listen } from "../config/file.js";
import { Path, Strict } from "../config/shape.js";

export const ADMIN_BASE = "/admin/v1";

/** The `management` key of a service that has no such port unless it is asked to. */
export function managementPort(usual: number): TOptional<ReturnType<typeof Listen>> {
  return Type.Optional(Strict(Listen(usual).properties));
}

const Text = Type.Optional(Type.String({ minLength: 1 }));

export const AdminProfile = Type.Object({
  url: HttpsUrl,
  ca: Path,
  cert: Type.Optional(Path),
  key: Type.Optional(Path),
  username: Text,
  password: Text,
  token: Text,
});

/**
 * How an administrator reaches one service's management API. `ca`, `cert` and `key` are PEM files. They act by
 * `username` and `password`, or else by a session's `token`, or else by a certificate that is bound to their account.
 */
export type AdminProfile = Static<typeof AdminProfile>;
