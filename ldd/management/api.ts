import { ExportRequest, LddStatus, SignedCheckpoint, Verification } from "../../common/admin/api/ldd-schemas.js";
import { routesFor } from "../../common/admin/management/handler.js";
import type { StandardPermission } from "../../common/admin/management/standard-settings.js";
import { VERSION } from "../../common/base/version.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { LddConfig, type LddCredentials } from "../config.js";
import { createExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { roleOf } from "../standby/role.js";
import type { AdminJobs } from "./jobs.js";

export interface Ldd {
  config: LddConfig;
  archive: WritableArchive;
  credentials: LddCredentials;
  jobs: AdminJobs;
}

const PERMISSIONS = {
  "archive.verify": "Verify the whole archive",
  "archive.checkpoint": "Take a signed checkpoint, which holds hashes and no content",
  "archive.export": "Export archived messages, and so read them",
} as const;

const route = routesFor<Ldd, keyof typeof PERMISSIONS | StandardPermission>();

const routes = {
  status: route({
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "The LDD's role, and the size of its archive",
    command: "ldd admin status",
    result: LddStatus,
    handle: ({ archive, credentials, config, jobs }) => ({
      oid: credentials.oid,
      version: VERSION,
      time: new Date().toISOString(),
      role: roleOf(archive.db, config),
      entries: archive.size,
      signedEntries: archive.lastCheckpoint?.size ?? 0,
      lastEntryAt: archive.find(archive.size - 1)?.entry.archivedAt,
      storageFault: archive.store.writeFault,
      lastVerification: jobs.lastVerification,
    }),
  }),
  verify: route({
    method: "POST",
    path: "/verification",
    permission: "archive.verify",
    summary: "Check every entry, hash and signature of the archive; it answers when that is done",
    command: "ldd admin verify",
    result: Verification,
    audit: (_input, result) => ({ object: "archive", content: result }),
    handle: ({ jobs }) => jobs.verify(),
  }),
  checkpoint: route({
    method: "POST",
    path: "/checkpoint",
    permission: "archive.checkpoint",
    summary: "Sign the archive as it is now, for a file to keep elsewhere",
    command: "ldd admin checkpoint",
    result: SignedCheckpoint,
    audit: (_input, result) => ({ object: "archive", content: result && { size: result.size, root: result.root } }),
    handle: ({ archive, credentials }) => createExternalCheckpoint(archive, credentials),
  }),
  exportArchive: route({
    method: "POST",
    path: "/export",
    permission: "archive.export",
    summary: "A Lage or a period for legal review: originals, signatures, proofs and a PDF chronicle",
    command: "ldd admin export",
    body: ExportRequest,
    download: "application/zip",
    audit: ({ body }, result) => ({
      object: body.lage ?? "archive",
      content: { ...body, count: (result as { count?: number } | undefined)?.count },
    }),
    handle: ({ jobs }, { body }) => jobs.export(body),
  }),
};

export const LDD_API = {
  title: "the Lagedokumentationsdienst",
  permissions: PERMISSIONS,
  routes,
  settings: {
    checkpointSeconds: {
      description: "The longest time for which a new entry stays without a signed checkpoint",
      schema: LddConfig.properties.checkpointSeconds,
      careful: () => 1,
    },
  },
};
