import { statfsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { ExportRequest, LddStatus, Verification } from "../../common/admin/api/ldd-schemas.js";
import type { RouteDownload } from "../../common/admin/management/handler.js";
import { VidalError } from "../../common/base/errors.js";
import type { Archive } from "../archive/archive.js";
import type { LddCredentials } from "../config.js";
import { verificationJobFor, verifyInChildProcess, type VerificationOutcome } from "../verify/periodic-verification.js";

/** A download that nobody finishes must not keep the next export waiting. */
const DOWNLOAD_TIMEOUT_MS = 3_600_000;
/** An export shares the archive's disk, and must not fill it. */
const RESERVE_BYTES = 200_000_000;

function freeBytesIn(dir: string): number {
  const { bavail, bsize } = statfsSync(dir);
  return bavail * bsize;
}

/**
 * Runs the verifications and exports that administrators ask for. Only one runs at a time, since archiving goes on
 * beside it.
 */
export class AdminJobs {
  /** The result of the latest verification, whether an administrator asked for it or it was the periodic one. */
  lastVerification: LddStatus["lastVerification"];
  private runningJob: string | undefined;
  private readonly stopping = new AbortController();

  constructor(
    private readonly dataDir: string,
    private readonly archive: Archive,
    private readonly credentials: LddCredentials,
    private readonly freeBytes = freeBytesIn,
  ) {}

  async verify(): Promise<Verification> {
    this.begin("A verification");
    try {
      const job = verificationJobFor(this.dataDir, this.credentials);
      const { fault, gaps } = await verifyInChildProcess(job, this.stopping.signal);
      this.rememberVerification({ fault, gaps });
      return { intact: fault === undefined, fault, gaps };
    } finally {
      this.runningJob = undefined;
    }
  }

  rememberVerification({ fault, gaps }: VerificationOutcome): void {
    this.lastVerification = { intact: fault === undefined, fault, gaps, endedAt: new Date().toISOString() };
  }

  /** Returns the export as a ZIP stream. Its files lie in the data folder only until the download ends. */
  async export({ all = false, pdf, ...selection }: ExportRequest): Promise<RouteDownload & { count: number }> {
    if (all === Object.values(selection).some((value) => value !== undefined)) {
      throw new VidalError("INVALID_REQUEST", `Say what to export: either "lage", "from" and "before", or "all".`);
    }
    this.begin("An export");
    const folder = join(this.dataDir, "export.partial");
    const clear = (): Promise<void> => rm(folder, { recursive: true, force: true });
    const end = async (): Promise<void> => {
      await clear().catch(() => undefined);
      this.runningJob = undefined;
    };
    try {
      const [{ exportArchive }, { zipOf }] = await Promise.all([
        import("../export/export.js"),
        import("./zip.js"),
        clear(),
      ]);
      const out = join(folder, "files");
      const onProgress = (): void => this.throwIfExportMustStop();
      const { count } = await exportArchive(this.archive, this.credentials, { selection, pdf, out, onProgress });
      const content = await zipOf(out);
      const timer = setTimeout(() => content.destroy(), DOWNLOAD_TIMEOUT_MS).unref();
      content.once("close", () => {
        clearTimeout(timer);
        void end();
      });
      return { name: `ldd-${selection.lage ?? "export"}.zip`, content, count };
    } catch (error) {
      await end();
      throw error;
    }
  }

  stop(): void {
    this.stopping.abort(new VidalError("UNAVAILABLE", "The LDD is stopping. Try again when it is back."));
  }

  private throwIfExportMustStop(): void {
    this.stopping.signal.throwIfAborted();
    if (this.freeBytes(this.dataDir) >= RESERVE_BYTES) return;
    const remedy = `Ask for a shorter period, or run "vidal ldd export" on the LDD's host with --out on another disk.`;
    throw new VidalError("UNAVAILABLE", `The export would fill the archive's disk. ${remedy}`);
  }

  private begin(job: string): void {
    if (this.runningJob)
      throw new VidalError("UNAVAILABLE", `${this.runningJob} is running. Try again when it has ended.`);
    this.runningJob = job;
  }
}
