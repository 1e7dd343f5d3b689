import { LDD_PERMISSIONS, LDD_ROUTES } from "../../common/admin/api/ldd-routes.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { withoutDescription } from "../../common/base/config/described.js";
import { VERSION } from "../../common/base/version.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { LddConfig, type LddCredentials } from "../config.js";
import { createExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { roleOf } from "../standby/role.js";
import type { AdminJobs } from "./jobs.js";

export interface LddManagementDeps {
  config: LddConfig;
  archive: WritableArchive;
  credentials: LddCredentials;
  jobs: AdminJobs;
}

const handlers: RouteHandlers<typeof LDD_ROUTES, LddManagementDeps> = {
  status: {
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
  },
  verify: {
    audit: (_input, result) => ({ object: "archive", content: result }),
    handle: ({ jobs }) => jobs.verify(),
  },
  checkpoint: {
    audit: (_input, result) => ({ object: "archive", content: result && { size: result.size, root: result.root } }),
    handle: ({ archive, credentials }) => createExternalCheckpoint(archive, credentials),
  },
  exportArchive: {
    audit: ({ body }, result) => ({
      object: body.lage ?? "archive",
      content: { ...body, count: (result as { count?: number } | undefined)?.count },
    }),
    handle: ({ jobs }, { body }) => jobs.export(body),
  },
};

export const LDD_API = {
  title: "the Lagedokumentationsdienst",
  permissions: LDD_PERMISSIONS,
  routes: LDD_ROUTES,
  handlers,
  settings: {
    checkpointSeconds: {
      description: "The longest time for which a new entry stays without a signed checkpoint",
      schema: withoutDescription(LddConfig.properties.checkpointSeconds),
      valueIfDamaged: () => 1,
    },
  },
};
