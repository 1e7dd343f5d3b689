import { Type, type Static, type TOptional } from "typebox";
import { HttpsUrl, ListenAddress } from "../../base/config/config-file.js";
import { described } from "../../base/config/described.js";
import { FilePath, Strict } from "../../base/schema-check.js";

export const ADMIN_BASE = "/admin/v1";

/** The `management` key of a service whose management port is open only if the configuration has this key. */
export function managementKey(defaultPort: number): TOptional<ReturnType<typeof ListenAddress>> {
  return Type.Optional(Strict(ListenAddress(defaultPort).properties));
}

const Text = Type.Optional(Type.String({ minLength: 1 }));

export const AdminProfile = Type.Object({
  url: described(HttpsUrl, "The address of the service's management port."),
  ca: described(FilePath, "The CA of the service's certificate, as a PEM file."),
  cert: Type.Optional(
    described(
      FilePath,
      "An admin certificate, as a PEM file. It counts as proof if it is bound to an account and no session is " +
        "used.",
    ),
  ),
  key: Type.Optional(described(FilePath, "The private key of `cert`, as a PEM file.")),
  username: described(Text, "The name of the administrator's account."),
  password: described(
    Text,
    "The password of that account. With it, the SDK and the commands sign in by themselves. It needs " + "`username`.",
  ),
  token: described(
    Text,
    "The token of a session, used if there is no `password`. By default it is the one that `vidal account " +
      "sign-in` has saved beside the profile.",
  ),
});

/**
 * How an administrator reaches one service's management API. `ca`, `cert` and `key` are PEM files. The
 * administrator proves who they are by `username` and `password`, or else by a session's `token`, or else by a
 * certificate that is bound to their account.
 */
export type AdminProfile = Static<typeof AdminProfile>;
