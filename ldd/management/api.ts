import { LDD_PERMISSIONS, LDD_ROUTES } from "../../common/admin/api/ldd-routes.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { withoutDescription } from "../../common/base/config/described.js";
import { VERSION } from "../../common/base/version.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { LddConfig, type LddCredentials } from "../config.js";
import { gapReport } from "../lagen/gap-report.js";
import type { RecentGaps } from "../lagen/recent-gaps.js";
import { createExternalCheckpoint } from "../merkle-log/external-checkpoint.js";
import { roleOf } from "../standby/role.js";
import type { AdminJobs } from "./jobs.js";

export interface LddManagementDeps {
  config: LddConfig;
  archive: WritableArchive;
  credentials: LddCredentials;
  jobs: AdminJobs;
  gaps: RecentGaps;
}

const handlers: RouteHandlers<typeof LDD_ROUTES, LddManagementDeps> = {
  status: {
    handle: ({ archive, credentials, config, jobs, gaps }) => ({
      oid: credentials.oid,
      version: VERSION,
      time: new Date().toISOString(),
      role: roleOf(archive.db, config),
      entries: archive.size,
      signedEntries: archive.lastCheckpoint?.size ?? 0,
      lastEntryAt: archive.find(archive.size - 1)?.entry.archivedAt,
      storageFault: archive.store.writeFault,
      lastVerification: jobs.lastVerification,
      gaps: gapReport(gaps.list()),
    }),
  },
  verify: {
    audit: (_input, result) => ({
      object: "archive",
      content: result && { intact: result.intact, fault: result.fault },
    }),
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
      // If the stored setting is lost, the shortest time is the safe one: no entry stays unsigned for longer than was set.
      valueIfDamaged: () => 1,
    },
  },
};
