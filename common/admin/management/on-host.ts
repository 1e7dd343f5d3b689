/** What is done on a service's host, with access to its files in place of an account. */
import { userInfo } from "node:os";
import { AuditLog } from "../audit/audit-log.js";
import type { AuditEvent } from "../audit/entry.js";
import { Accounts } from "../accounts/accounts.js";
import { ADMINISTRATOR, canonicalName, type User } from "../accounts/users-and-roles.js";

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
    // A container may run under a number that has no name.
    return `uid ${process.getuid?.()}`;
  }
}

/** Does `work` under an entry in the service's audit log, whether or not the service runs. */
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

/** Makes someone an administrator, or one again: the first step, and the way back in. */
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

/** For set-up tools: does so only for a service that has no administrator yet. */
export async function ensureAdministrator(dataDir: string, first: FirstAdministrator): Promise<void> {
  const isNew = await withAccounts(
    dataDir,
    async (accounts) => !accounts.store.damage && accounts.users().length === 0,
  );
  if (isNew) await bootstrapAdministrator(dataDir, first);
}
