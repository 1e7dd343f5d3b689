import type { AuditPage, AuditQuery } from "../../common/admin/audit/entry.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import type { Setting, SettingChanges } from "../../common/admin/management/settings.js";
import type * as api from "../../common/admin/api/standard-schemas.js";
import type { Role, RoleDefinition, User, UserChange } from "../../common/admin/accounts/users-and-roles.js";
import type { TotpOffer } from "../../common/admin/accounts/totp.js";
import type { ServiceTrace } from "../../common/observe/trace/service-trace.js";
import { openAdminConnection, type Call } from "./connection.js";

/** What node, Lagemodul, LDD and LDB all have: administrators, roles, settings, the log and the audit log. */
export class ServiceAdmin {
  private readonly call: Call;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    ({ call: this.call, close: this.close } = openAdminConnection(profile));
  }

  /** For an account with a second factor. Put the session's `token` in a profile to act with it. */
  signIn(request: api.SignInRequest): Promise<api.AdminSession> {
    return this.call("POST", ["session"], request);
  }

  whoAmI(): Promise<api.Administrator> {
    return this.call("GET", ["session"]);
  }

  signOut(): Promise<void> {
    return this.call("DELETE", ["session"]);
  }

  changePassword(currentPassword: string, newPassword: string): Promise<void> {
    return this.call("PUT", ["session", "password"], { currentPassword, newPassword });
  }

  /** The second factor counts once `confirmTotp` has seen a code made from this secret. */
  beginTotp(password: string): Promise<TotpOffer> {
    return this.call("POST", ["session", "totp"], { password });
  }

  confirmTotp(code: string): Promise<void> {
    return this.call("PUT", ["session", "totp"], { code });
  }

  async users(): Promise<User[]> {
    return (await this.call<{ users: User[] }>("GET", ["users"])).users;
  }

  createUser(user: api.NewUser): Promise<api.CreatedUser> {
    return this.call("POST", ["users"], user);
  }

  updateUser(name: string, change: UserChange): Promise<User> {
    return this.call("PATCH", ["users", name], change);
  }

  removeUser(name: string): Promise<void> {
    return this.call("DELETE", ["users", name]);
  }

  resetPassword(name: string): Promise<{ password: string }> {
    return this.call("POST", ["users", name, "password"]);
  }

  resetTotp(name: string): Promise<void> {
    return this.call("DELETE", ["users", name, "totp"]);
  }

  async permissions(): Promise<api.Permission[]> {
    return (await this.call<{ permissions: api.Permission[] }>("GET", ["permissions"])).permissions;
  }

  async roles(): Promise<Role[]> {
    return (await this.call<{ roles: Role[] }>("GET", ["roles"])).roles;
  }

  setRole(name: string, role: RoleDefinition): Promise<Role> {
    return this.call("PUT", ["roles", name], role);
  }

  removeRole(name: string): Promise<void> {
    return this.call("DELETE", ["roles", name]);
  }

  async settings(): Promise<Setting[]> {
    return (await this.call<{ settings: Setting[] }>("GET", ["settings"])).settings;
  }

  /** All or none. `null` goes back to the configured value. */
  async changeSettings(changes: SettingChanges): Promise<Setting[]> {
    return (await this.call<{ settings: Setting[] }>("PATCH", ["settings"], changes)).settings;
  }

  /** Newest first. Give a page's `next` as `before` for the following one. */
  audit(query: AuditQuery = {}): Promise<AuditPage> {
    return this.call("GET", ["audit"], undefined, { query });
  }

  async recentLog(lines?: number): Promise<api.LogLine[]> {
    return (await this.call<{ lines: api.LogLine[] }>("GET", ["log"], undefined, { query: { lines } })).lines;
  }

  /** What this service knows of a message's way, without its content. */
  trace(messageId: string): Promise<ServiceTrace> {
    return this.call("GET", ["trace", messageId]);
  }

  openApi(): Promise<object> {
    return this.call("GET", ["openapi.json"]);
  }
}
