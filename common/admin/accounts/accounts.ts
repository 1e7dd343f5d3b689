import { compileCheck } from "../../base/schema-check.js";
import type { DamageTolerantStore } from "../../base/storage/damage-tolerant-store.js";
import { hashPassword } from "../../protocol/pki/password.js";
import {
  ACCOUNT_LIMITS,
  ADMINISTRATOR,
  canonicalFingerprint,
  canonicalName,
  checkNewPassword,
  AccountName,
  accountError,
  RoleDefinition,
  UserChange,
  type AuthenticatedPerson,
  type Role,
  type User,
} from "./users-and-roles.js";
import { openAccountStore, userRow, type UserRow } from "./accounts-db.js";
import { MemorySessions } from "./memory-sessions.js";

export interface AccountOptions<P extends string> {
  /** Every permission of this service. Roles are composed from them. */
  permissions: readonly P[];
  /** The permission to manage accounts. No change may take it from its last holder. */
  managing: P;
}

export interface UserToCreate extends UserChange {
  /** Without one, only a bound certificate acts as this user. */
  password?: string;
  mustChangePassword?: boolean;
}

const checkName = compileCheck(AccountName);
const checkChange = compileCheck(UserChange);
const checkRole = compileCheck(RoleDefinition);

/** The users and roles of one service. It writes no audit entries: wrap each change in `AuditLog.during`. */
export class Accounts<P extends string = string> {
  readonly store: DamageTolerantStore;
  readonly memorySessions = new MemorySessions((name) => userRow(this.store, name));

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
    const row = userRow(this.store, canonicalName(name));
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
    return this.store.write(() => {
      if (this.find(name)) throw accountError("name-taken", `The user ${name} exists already. Choose another name.`);
      this.checkLimit("users");
      const sql = "INSERT INTO users (name, passwordHash, mustChangePassword, createdAt) VALUES (?, ?, ?, ?)";
      this.store.run(sql, name, hash, Number(mustChangePassword === true), Date.now());
      return this.applyChange(name, change);
    });
  }

  updateUser(name: string, change: UserChange): Promise<User> {
    return this.writeUnlessLockedOut(() => this.applyChange(this.user(name).name, change));
  }

  async removeUser(name: string): Promise<void> {
    await this.writeUnlessLockedOut(() => this.store.run("DELETE FROM users WHERE name = ?", this.user(name).name));
  }

  /** Ends the user's sessions, and any wait that wrong passwords have caused. */
  async setPassword(givenName: string, password: string, { mustChangePassword = false } = {}): Promise<void> {
    const { name } = this.user(givenName);
    const hash = await this.checkAndHash(password, name);
    await this.store.write(() => {
      const sql = "UPDATE users SET passwordHash = ?, mustChangePassword = ? WHERE name = ?";
      this.store.run(sql, hash, Number(mustChangePassword), name);
      this.endSessions(name);
    });
  }

  /** For a lost authenticator. Ends the user's sessions. */
  async removeTotp(givenName: string): Promise<void> {
    const { name } = this.user(givenName);
    await this.store.write(() => {
      this.store.run("UPDATE users SET totpSecret = NULL, totpOffered = NULL, totpCounter = NULL WHERE name = ?", name);
      this.endSessions(name);
    });
  }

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
    return this.writeUnlessLockedOut(() => {
      this.store.run("DELETE FROM roles WHERE name = ?", name);
      this.checkLimit("roles");
      this.store.run("INSERT INTO roles VALUES (?, ?)", name, JSON.stringify(definition));
      return this.role(name);
    });
  }

  removeRole(givenName: string): Promise<void> {
    return this.store.write(() => {
      const name = this.requireNotBuiltIn(this.role(givenName).name);
      const holder = this.users().find(({ roles }) => roles.includes(name));
      if (holder) throw accountError("role-in-use", `${holder.name} still has the role ${name}. Take it away first.`);
      this.store.run("DELETE FROM roles WHERE name = ?", name);
    });
  }

  /** What a user may do, once they have proved who they are. */
  personOf({ name, fullName, roles }: User): AuthenticatedPerson<P> {
    const granted = this.roles().flatMap((role) => (roles.includes(role.name) ? role.permissions : []));
    return { name, fullName, roles, permissions: this.options.permissions.filter((one) => granted.includes(one)) };
  }

  /** The user to whom a certificate is bound, disabled or not. */
  userOfCertificate(fingerprint: string): User | undefined {
    const sql = "SELECT user FROM certificates WHERE fingerprint = ?";
    const bound = this.store.get<{ user: string }>(sql, canonicalFingerprint(fingerprint));
    return bound && this.find(bound.user);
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

  private applyChange(name: string, change: UserChange): User {
    const before = this.user(name);
    const { fullName = before.fullName, disabled = before.disabled, ...lists } = checkChange(change, "The user");
    const roles = new Set((lists.roles ?? before.roles).map((role) => this.role(role).name));
    const sql = "UPDATE users SET fullName = ?, roles = ?, disabled = ? WHERE name = ?";
    this.store.run(sql, fullName, JSON.stringify([...roles]), Number(disabled), name);
    if (disabled) this.endSessions(name);
    this.store.run("DELETE FROM certificates WHERE user = ?", name);
    for (const fingerprint of new Set((lists.certificates ?? before.certificates).map(canonicalFingerprint))) {
      const holder = this.userOfCertificate(fingerprint);
      if (holder)
        throw accountError("certificate-taken", `This certificate is bound to ${holder.name}. Unbind it first.`);
      this.store.run("INSERT INTO certificates VALUES (?, ?)", fingerprint, name);
    }
    return this.user(name);
  }

  private writeUnlessLockedOut<T>(change: () => T): Promise<T> {
    const { managing } = this.options;
    const managed = (): boolean => {
      const roles = this.roles().flatMap(({ name, permissions }) => (permissions.includes(managing) ? [name] : []));
      const able = this.users().filter((user) => !user.disabled && (user.hasPassword || user.certificates.length > 0));
      return able.some((user) => user.roles.some((role) => roles.includes(role)));
    };
    return this.store.write(() => {
      const before = managed();
      const result = change();
      if (!before || managed()) return result;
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

  private endSessions(name: string): void {
    this.store.run("DELETE FROM sessions WHERE user = ?", name);
    this.store.afterCommit(() => this.memorySessions.endAll(name));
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
