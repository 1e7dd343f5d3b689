import { Type, type Static } from "typebox";
import { HttpsUrl } from "../config/file.js";
import { Path } from "../config/shape.js";

export const ADMIN_BASE = "/admin/v1";

export const AdminProfile = Type.Object({ url: HttpsUrl, ca: Path, cert: Path, key: Path });

/** How an administrator reaches one service's management API. `ca`, `cert` and `key` are PEM files. */
export type AdminProfile = Static<typeof AdminProfile>;
