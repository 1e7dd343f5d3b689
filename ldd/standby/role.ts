/** Stores and reads whether this LDD leads or follows. `take-over.ts` explains how the role changes. */
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { pause } from "../../common/base/time/wait.js";
import { openForWriting, type SqlReader } from "../archive/archive-file.js";
import type { LddConfig } from "../config.js";

/**
 * Only a `leading` or a `succeeded` LDD reads the inbox. A `following` LDD is a standby, and is `taking-over` once an
 * operator has told it to. It has `succeeded` when the take-over is done. A `superseded` LDD is a former leader that
 * has stepped down.
 */
export type LddRole = "leading" | "following" | "taking-over" | "succeeded" | "superseded";

const TAKE_OVER_TIMEOUT_MS = 30_000;

export function isLeading(role: LddRole): boolean {
  return role === "leading" || role === "succeeded";
}

/**
 * The key `follow` in the configuration makes an LDD a standby, unless its archive's file says that it has taken over.
 * An LDD without that key leads, unless the file says that it has stepped down.
 */
export function roleOf(db: SqlReader, config: Pick<LddConfig, "follow">): LddRole {
  const stored = db.get<{ role: LddRole }>("SELECT role FROM role")?.role;
  if (config.follow) return stored === "taking-over" || stored === "succeeded" ? stored : "following";
  return stored === "superseded" ? stored : "leading";
}

/** Returns when this LDD was last told to take over, or 0. If two LDDs both lead, the later take-over wins. */
export function tookOverAt(db: SqlReader): number {
  return db.get<{ at: number }>("SELECT took_over_at AS at FROM role")?.at ?? 0;
}

export async function saveRole(store: Store, role: LddRole): Promise<void> {
  const sql = "INSERT OR REPLACE INTO role VALUES (1, ?, ?)";
  await store.write((tx) => tx.run(sql, role, role === "taking-over" ? Date.now() : tookOverAt(store)));
}

/**
 * Tells a standby to take over, and waits for that. It returns false if the standby has not taken over in time. The
 * request stays stored, so the standby then takes over as soon as it runs.
 */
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
