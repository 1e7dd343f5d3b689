import { compileCheck } from "../../base/schema-check.js";
import type { DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import type { Tx } from "../../base/storage/tx.js";
import { hashPassword } from "../../protocol/pki/password.js";
import {
  ACCOUNT_LIMITS,
  ADMINISTRATOR,
  canonicalFingerprint,
  canonicalName,
  checkNewPassword,
  AccountName,
  RoleDefinition,
  UserChange,
  type AuthenticatedPerson,
  type Role,
  type User,
} from "./users-and-roles.js";
import { accountError } from "./account-error.js";
import { openAccountStore, type UserRow } from "./accounts-db.js";
import { MemorySessions } from "./memory-sessions.js";
import { deleteSessionsOf } from "./session-store.js";

export interface AccountOptions<P extends string> {
  /** Every permission of this service. Roles are composed from them. */
  permissions: readonly P[];
  /** The permission to manage accounts. No change may take it from its last holder. */
  managing: P;
}

export interface UserToCreate extends UserChange {
  /** A user without a password can act only through a bound certificate. */
  password?: string;
  mustChangePassword?: boolean;
}

const checkName = compileCheck(AccountName);
const checkChange = compileCheck(UserChange);
const checkRole = compileCheck(RoleDefinition);

/** The users and roles of one service. This class writes no audit entries, so wrap each change in `AuditLog.during`. */
export class Accounts<P extends string = string> {
  readonly store: DamageTolerantStore;
  readonly memorySessions = new MemorySessions((name) => this.userRow(name));

  constructor(
    dataDir: string,
    private readonly options: AccountOptions<P>,
  ) {
    this.store = openAccountStore(dataDir);
  }

  users(): User[] {
    return this.store.all<UserRow>("SELECT * FROM users ORDER BY name").map((row) => this.userOfRow(row));
  }

  find(name: string): User | undefined {
    const row = this.userRow(canonicalName(name));
    return row && this.userOfRow(row);
  }

  user(name: string): User {
    const user = this.find(name);
    if (user) return user;
    throw accountError(
      "unknown-user",
      `There is no user ${JSON.stringify(name.slice(0, 64))}. Check the list of users.`,
    );
  }

  async createUser(givenName: string, { password, mustChangePassword, ...change }: UserToCreate): Promise<User> {
    const name = checkName(canonicalName(givenName), "The user's name");
    const hash = password === undefined ? null : await this.checkAndHash(password, name);
    return this.store.write((tx) => {
      if (this.find(name)) throw accountError("name-taken", `The user ${name} exists already. Choose another name.`);
      this.checkLimit("users");
      const sql = "INSERT INTO users (name, passwordHash, mustChangePassword, createdAt) VALUES (?, ?, ?, ?)";
      tx.run(sql, name, hash, Number(mustChangePassword === true), Date.now());
      return this.applyChange(tx, name, change);
    });
  }

  updateUser(name: string, change: UserChange): Promise<User> {
    return this.writeUnlessLockedOut((tx) => this.applyChange(tx, this.user(name).name, change));
  }

  async removeUser(name: string): Promise<void> {
    await this.writeUnlessLockedOut((tx) => tx.run("DELETE FROM users WHERE name = ?", this.user(name).name));
  }

  /** Sets a new password. That also ends the user's sessions, and any wait that wrong passwords have caused. */
  async setPassword(givenName: string, password: string, { mustChangePassword = false } = {}): Promise<void> {
    const { name } = this.user(givenName);
    const hash = await this.checkAndHash(password, name);
    await this.store.write((tx) => {
      this.storePasswordHash(tx, name, hash, { mustChangePassword });
      this.endSessions(tx, name);
    });
  }

  /** Removes the user's second factor, as after a lost authenticator, and ends the user's sessions. */
  async removeTotp(givenName: string): Promise<void> {
    const { name } = this.user(givenName);
    await this.store.write((tx) => {
      tx.run("UPDATE users SET totpSecret = NULL, totpOffered = NULL, totpCounter = NULL WHERE name = ?", name);
      this.endSessions(tx, name);
    });
  }

  /** Returns all roles. A stored permission that this service does not have is left out. */
  roles(): Role[] {
    const { permissions } = this.options;
    const rows = this.store.all<{ name: string; definition: string }>("SELECT * FROM roles ORDER BY name");
    const own = rows.map(({ name, definition }) => ({ name, ...(JSON.parse(definition) as RoleDefinition) }));
    return [{ name: ADMINISTRATOR, permissions: [...permissions] }, ...own].map((role) => ({
      description: "",
      totpRequired: false,
      ...role,
      permissions: permissions.filter((permission) => role.permissions.includes(permission)),
      builtIn: role.name === ADMINISTRATOR,
    }));
  }

  /** Makes or replaces a role. Its holders have the new permissions with their next request. */
  async setRole(givenName: string, definition: RoleDefinition): Promise<Role> {
    const name = this.requireNotBuiltIn(checkName(canonicalName(givenName), "The role's name"));
    const known: readonly string[] = this.options.permissions;
    const unknown = checkRole(definition, "The role").permissions.find((permission) => !known.includes(permission));
    if (unknown !== undefined) {
      throw accountError(
        "unknown-permission",
        `${JSON.stringify(unknown)} is no permission. Use: ${known.join(", ")}.`,
      );
    }
    return this.writeUnlessLockedOut((tx) => {
      tx.run("DELETE FROM roles WHERE name = ?", name);
      this.checkLimit("roles");
      tx.run("INSERT INTO roles VALUES (?, ?)", name, JSON.stringify(definition));
      return this.role(name);
    });
  }

  removeRole(givenName: string): Promise<void> {
    return this.store.write((tx) => {
      const name = this.requireNotBuiltIn(this.role(givenName).name);
      const holder = this.users().find(({ roles }) => roles.includes(name));
      if (holder) throw accountError("role-in-use", `${holder.name} still has the role ${name}. Take it away first.`);
      tx.run("DELETE FROM roles WHERE name = ?", name);
    });
  }

  /** Adds up the permissions of a user's roles. The caller must have checked who the user is. */
  personOf({ name, fullName, roles }: User): AuthenticatedPerson<P> {
    const granted = this.roles().flatMap((role) => (roles.includes(role.name) ? role.permissions : []));
    return { name, fullName, roles, permissions: this.options.permissions.filter((one) => granted.includes(one)) };
  }

  /** Returns the user to whom a certificate is bound, even if that user is disabled. */
  userOfCertificate(fingerprint: string): User | undefined {
    const sql = "SELECT user FROM certificates WHERE fingerprint = ?";
    const bound = this.store.get<{ user: string }>(sql, canonicalFingerprint(fingerprint));
    return bound && this.find(bound.user);
  }

  /** Returns a user's row, with its password hash and TOTP secret. `name` must be canonical. */
  userRow(name: string): UserRow | undefined {
    return this.store.get<UserRow>("SELECT * FROM users WHERE name = ?", name);
  }

  storePasswordHash(tx: Tx, name: string, hash: string, { mustChangePassword = false } = {}): void {
    const sql = "UPDATE users SET passwordHash = ?, mustChangePassword = ? WHERE name = ?";
    tx.run(sql, hash, Number(mustChangePassword), name);
  }

  storeTotpOffer(tx: Tx, name: string, secret: string): void {
    tx.run("UPDATE users SET totpOffered = ? WHERE name = ?", secret, name);
  }

  storeConfirmedTotp(tx: Tx, name: string, secret: string, totpStep: number): void {
    tx.run(
      "UPDATE users SET totpSecret = ?, totpOffered = NULL, totpCounter = ? WHERE name = ?",
      secret,
      totpStep,
      name,
    );
  }

  storeSignIn(tx: Tx, name: string, totpStep: number | undefined, now: number): void {
    tx.run("UPDATE users SET lastSignInAt = ?, totpCounter = ? WHERE name = ?", now, totpStep ?? null, name);
  }

  close(): void {
    this.store.close();
  }

  private role(name: string): Role {
    const roles = this.roles();
    const role = roles.find((one) => one.name === canonicalName(name));
    if (role) return role;
    const known = roles.map((one) => one.name).join(", ");
    throw accountError("unknown-role", `There is no role ${JSON.stringify(name.slice(0, 64))}. Use: ${known}.`);
  }

  private requireNotBuiltIn(name: string): string {
    if (name !== ADMINISTRATOR) return name;
    throw accountError("built-in-role", `The role ${name} is built in and stays as it is. Make one with another name.`);
  }

  private applyChange(tx: Tx, name: string, change: UserChange): User {
    const before = this.user(name);
    const { fullName = before.fullName, disabled = before.disabled, ...lists } = checkChange(change, "The user");
    const roles = new Set((lists.roles ?? before.roles).map((role) => this.role(role).name));
    const sql = "UPDATE users SET fullName = ?, roles = ?, disabled = ? WHERE name = ?";
    tx.run(sql, fullName, JSON.stringify([...roles]), Number(disabled), name);
    if (disabled) this.endSessions(tx, name);
    tx.run("DELETE FROM certificates WHERE user = ?", name);
    for (const fingerprint of new Set((lists.certificates ?? before.certificates).map(canonicalFingerprint))) {
      const holder = this.userOfCertificate(fingerprint);
      if (holder)
        throw accountError("certificate-taken", `This certificate is bound to ${holder.name}. Unbind it first.`);
      tx.run("INSERT INTO certificates VALUES (?, ?)", fingerprint, name);
    }
    return this.user(name);
  }

  /** Makes a change in a transaction, and rolls it back if it takes away the last user who can manage accounts. */
  private writeUnlessLockedOut<T>(change: (tx: Tx) => T): Promise<T> {
    const { managing } = this.options;
    const someoneCanManage = (): boolean => {
      const roles = this.roles().flatMap(({ name, permissions }) => (permissions.includes(managing) ? [name] : []));
      const able = this.users().filter((user) => !user.disabled && (user.hasPassword || user.certificates.length > 0));
      return able.some((user) => user.roles.some((role) => roles.includes(role)));
    };
    return this.store.write((tx) => {
      const couldBefore = someoneCanManage();
      const result = change(tx);
      if (!couldBefore || someoneCanManage()) return result;
      throw accountError(
        "last-administrator",
        `Nobody could manage accounts then. Give "${managing}" to another user first.`,
      );
    });
  }

  private checkLimit(table: "users" | "roles"): void {
    const count = this.store.get<{ count: number }>(`SELECT count(*) AS count FROM ${table}`)?.count ?? 0;
    if (count >= ACCOUNT_LIMITS[table])
      throw accountError("too-many", `There are ${count} ${table} already. Remove one.`);
  }

  private checkAndHash(password: string, name: string): Promise<string> {
    checkNewPassword(password, name);
    return hashPassword(password);
  }

  private endSessions(tx: Tx, name: string): void {
    deleteSessionsOf(tx, name);
    tx.afterCommit(() => this.memorySessions.endAll(name));
  }

  private userOfRow(row: UserRow): User {
    const bound = this.store.all<{ fingerprint: string }>("SELECT * FROM certificates WHERE user = ?", row.name);
    return {
      name: row.name,
      fullName: row.fullName,
      roles: JSON.parse(row.roles) as string[],
      disabled: row.disabled === 1,
      certificates: bound.map(({ fingerprint }) => fingerprint),
      hasPassword: row.passwordHash !== null,
      mustChangePassword: row.mustChangePassword === 1,
      hasTotp: row.totpSecret !== null,
      createdAt: new Date(row.createdAt).toISOString(),
      lastSignInAt: row.lastSignInAt === null ? undefined : new Date(row.lastSignInAt).toISOString(),
    };
  }
}
