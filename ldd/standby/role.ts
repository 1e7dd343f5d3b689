import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { pause } from "../../common/base/time/wait.js";
import { openForWriting, type SqlReader } from "../archive/archive-file.js";
import type { LddConfig } from "../config.js";

/** Only a `leading` or `succeeded` LDD reads the inbox. `succeeded` is a standby that has taken over. */
export type LddRole = "leading" | "following" | "taking-over" | "succeeded" | "superseded";

const TAKE_OVER_TIMEOUT_MS = 30_000;

/** The configuration gives the first role. A take-over is recorded in the archive's file, and outranks it. */
export function roleOf(db: SqlReader, config: LddConfig): LddRole {
  const recorded = db.get<{ role: LddRole }>("SELECT role FROM role")?.role;
  if (config.follow) return recorded === "taking-over" || recorded === "succeeded" ? recorded : "following";
  return recorded === "superseded" ? recorded : "leading";
}

/** When this LDD last took over, or 0. Of two that both believe they lead, the later one does. */
export function tookOverAt(db: SqlReader): number {
  return db.get<{ at: number }>("SELECT took_over_at AS at FROM role")?.at ?? 0;
}

export async function saveRole(store: Store, role: LddRole): Promise<void> {
  const sql = "INSERT OR REPLACE INTO role VALUES (1, ?, ?)";
  await store.write((tx) => tx.run(sql, role, role === "taking-over" ? Date.now() : tookOverAt(store)));
}

/** Tells a standby to take over. False if it has not done so in time; it then will as soon as it runs. */
export async function requestTakeOver(config: LddConfig): Promise<boolean> {
  if (!config.follow) {
    throw new VidalError("INVALID_REQUEST", `This LDD is no standby. Give the configuration that has "follow" in it.`);
  }
  const store = openForWriting(config.dataDir, { mustExist: true });
  try {
    if (roleOf(store, config) === "following") await saveRole(store, "taking-over");
    const deadline = AbortSignal.timeout(TAKE_OVER_TIMEOUT_MS);
    while (roleOf(store, config) === "taking-over" && !deadline.aborted) await pause(100);
    return roleOf(store, config) === "succeeded";
  } finally {
    store.close();
  }
}
