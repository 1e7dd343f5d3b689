/**
 * The tables of accounts.db. `Accounts` has the SQL for users, roles and certificates, and session-store.ts the rest.
 */
import { openDamageTolerantStore, type DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";

const MIGRATIONS = [
  `CREATE TABLE roles (name TEXT PRIMARY KEY, definition TEXT NOT NULL);
   CREATE TABLE users (
     name TEXT PRIMARY KEY, fullName TEXT NOT NULL DEFAULT '', roles TEXT NOT NULL DEFAULT '[]',
     disabled INTEGER NOT NULL DEFAULT 0, passwordHash TEXT, mustChangePassword INTEGER NOT NULL DEFAULT 0,
     totpSecret TEXT, totpOffered TEXT, totpCounter INTEGER, createdAt INTEGER NOT NULL, lastSignInAt INTEGER);
   CREATE TABLE certificates (fingerprint TEXT PRIMARY KEY, user TEXT NOT NULL REFERENCES users ON DELETE CASCADE);
   CREATE TABLE sessions (
     digest TEXT PRIMARY KEY, user TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
     startedAt INTEGER NOT NULL, usedAt INTEGER NOT NULL);
   -- Addresses and devices from which a user has signed in, as digests.
   CREATE TABLE origins (
     user TEXT NOT NULL REFERENCES users ON DELETE CASCADE, digest TEXT NOT NULL, usedAt INTEGER NOT NULL,
     PRIMARY KEY (user, digest));`,
];

export interface UserRow {
  name: string;
  fullName: string;
  roles: string;
  disabled: number;
  passwordHash: string | null;
  mustChangePassword: number;
  totpSecret: string | null;
  /** The secret of an enrolment that no code has confirmed yet. */
  totpOffered: string | null;
  /** The time step of the last TOTP code that was accepted. Only codes of later steps count, so none works twice. */
  totpCounter: number | null;
  createdAt: number;
  lastSignInAt: number | null;
}

/**
 * Several processes may have this file open, and nothing read from it is cached. A change that a `vidal` command makes
 * on the host therefore holds for the running service at once.
 */
export function openAccountStore(dataDir: string): DamageTolerantStore {
  return openDamageTolerantStore(dataDir, "accounts.db", MIGRATIONS);
}
