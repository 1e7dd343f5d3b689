import type { Readable } from "node:stream";
import { LDD_ROUTES } from "../../common/admin/api/ldd-routes.js";
import type { ExportRequest, LddStatus, SignedCheckpoint, Verification } from "../../common/admin/api/ldd-schemas.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { openAdminConnection, type AdminConnection } from "./connection.js";

const LONG_JOB_MS = 6 * 3_600_000;

/** Manages an LDD through its management port. */
export class LddAdmin {
  private readonly connection: AdminConnection;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    this.connection = openAdminConnection(profile, "participant");
    this.close = this.connection.close;
  }

  status(): Promise<LddStatus> {
    return this.connection.call(LDD_ROUTES.status);
  }

  /** Checks the whole archive, which can take long. */
  verify(): Promise<Verification> {
    return this.connection.call(LDD_ROUTES.verify, { timeoutMs: LONG_JOB_MS });
  }

  checkpoint(): Promise<SignedCheckpoint> {
    return this.connection.call(LDD_ROUTES.checkpoint);
  }

  /** Returns a ZIP file. Unpacked, it is the folder that `vidal ldd verify-export` checks. */
  exportArchive(request: ExportRequest): Promise<Readable> {
    return this.connection.download(LDD_ROUTES.exportArchive, { body: request }, AbortSignal.timeout(LONG_JOB_MS));
  }
}
