import { ExportRequest, LddStatus, SignedCheckpoint, Verification } from "./ldd-schemas.js";
import type { StandardPermission } from "./permissions.js";
import type { RouteTable } from "./route.js";

/** The permissions that an LDD has beside the standard ones, each with what it allows. */
export const LDD_PERMISSIONS = {
  "archive.verify": "Verify the whole archive",
  "archive.checkpoint": "Take a signed checkpoint, which holds hashes and no content",
  "archive.export": "Export archived messages, and so read them",
} as const;

export const LDD_ROUTES = {
  status: {
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "The LDD's role, and the size of its archive",
    command: "ldd admin status",
    result: LddStatus,
  },
  verify: {
    method: "POST",
    path: "/verification",
    permission: "archive.verify",
    summary: "Check every entry, hash and signature of the archive; it answers when that is done",
    command: "ldd admin verify",
    result: Verification,
  },
  checkpoint: {
    method: "POST",
    path: "/checkpoint",
    permission: "archive.checkpoint",
    summary: "Sign the archive as it is now, for a file to keep elsewhere",
    command: "ldd admin checkpoint",
    result: SignedCheckpoint,
  },
  exportArchive: {
    method: "POST",
    path: "/export",
    permission: "archive.export",
    summary: "A Lage or a period for legal review: originals, signatures, proofs and a PDF chronicle",
    command: "ldd admin export",
    body: ExportRequest,
    download: "application/zip",
  },
} as const satisfies RouteTable<keyof typeof LDD_PERMISSIONS | StandardPermission>;
