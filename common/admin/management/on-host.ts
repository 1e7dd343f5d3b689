/** Administration on a service's own host, where access to the data folder takes the place of an account. */
import { userInfo } from "node:os";
import { Accounts } from "../accounts/accounts.js";
import { ADMINISTRATOR, canonicalName, type User } from "../accounts/users-and-roles.js";
import { AuditLog } from "../audit/audit-log.js";
import type { AuditEvent } from "../audit/entry.js";

export interface FirstAdministrator {
  name: string;
  /** A first password, which replaces the old one and the second factor. */
  password?: string;
  /** The fingerprint of a certificate to bind. */
  certificate?: string;
}

function hostUserName(): string {
  try {
    return process.env.SUDO_USER ?? userInfo().username;
  } catch {
    // A container may run under a user id that has no name.
    return `uid ${process.getuid?.()}`;
  }
}

/** Runs `work`, and records it in the service's audit log. This works whether or not the service is running. */
export async function auditedOnHost<T>(
  dataDir: string,
  event: Omit<AuditEvent, "person" | "via">,
  work: () => Promise<T>,
  describe?: (result: T) => Pick<AuditEvent, "object" | "content">,
): Promise<T> {
  const audit = new AuditLog(dataDir);
  try {
    return await audit.during({ person: `(console) ${hostUserName()}`, via: "console", ...event }, work, describe);
  } finally {
    audit.close();
  }
}

export async function withAccounts<T>(dataDir: string, work: (accounts: Accounts) => Promise<T>): Promise<T> {
  const accounts = new Accounts<string>(dataDir, { permissions: ["accounts.change"], managing: "accounts.change" });
  return work(accounts).finally(() => accounts.close());
}

/** Creates an administrator, or restores one. This makes a service's first account, and lets in someone locked out. */
export function bootstrapAdministrator(
  dataDir: string,
  { name, password, certificate }: FirstAdministrator,
): Promise<User> {
  const content = { newPassword: password !== undefined, certificate };
  return auditedOnHost(dataDir, { action: "bootstrap", object: canonicalName(name), content }, () =>
    withAccounts(dataDir, async (accounts) => {
      const known = accounts.find(name);
      const change = {
        disabled: false,
        roles: [...(known?.roles ?? []), ADMINISTRATOR],
        certificates: [...new Set([...(known?.certificates ?? []), ...(certificate ? [certificate] : [])])],
      };
      if (!known) return accounts.createUser(name, { ...change, password, mustChangePassword: password !== undefined });
      if (password !== undefined) {
        await accounts.setPassword(name, password, { mustChangePassword: true });
        await accounts.removeTotp(name);
      }
      return accounts.updateUser(name, change);
    }),
  );
}

/** Creates the administrator only if the service has no user yet, so that set-up commands can be repeated. */
export async function ensureAdministrator(dataDir: string, first: FirstAdministrator): Promise<void> {
  const isNew = await withAccounts(
    dataDir,
    async (accounts) => !accounts.store.damage && accounts.users().length === 0,
  );
  if (isNew) await bootstrapAdministrator(dataDir, first);
}
