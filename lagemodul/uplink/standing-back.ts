import Database from "better-sqlite3";
import { readValueFrom } from "../storage/stored-value.js";

/** The stored setting that holds the host for which this Lagemodul stands back, or null while it is active. */
export const STANDS_BACK_FOR = "standsBackFor";

export function standBackReason(activeHost: string): string {
  return (
    `This Lagemodul stands back, because another with its certificate became the active one, on "${activeHost}". ` +
    `Use that one. If it is gone or the wrong one, the operator runs "vidal lagemodul activate" here.`
  );
}

/** Reads the setting from another process's store, and changes nothing. */
export function readStandsBackFor(storeFile: string): string | null {
  const db = new Database(storeFile, { readonly: true, fileMustExist: true });
  try {
    return readValueFrom<string | null>(db, STANDS_BACK_FOR, null);
  } finally {
    db.close();
  }
}
