import type { TotpOffer } from "../../common/admin/accounts/totp.js";
import type { Role, RoleDefinition, User, UserChange } from "../../common/admin/accounts/users-and-roles.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { STANDARD_ROUTES } from "../../common/admin/api/route-table.js";
import type { RouteResult } from "../../common/admin/api/route.js";
import type { Setting, SettingChanges } from "../../common/admin/api/setting-schemas.js";
import type {
  Administrator,
  AdminSession,
  CreatedUser,
  LogLine,
  NewUser,
  Permission,
  SignInRequest,
} from "../../common/admin/api/standard-schemas.js";
import type { AuditPage, AuditQuery } from "../../common/admin/audit/entry.js";
import type { ServiceTrace } from "../../common/observe/trace/service-trace.js";
import { openAdminConnection, type AdminConnection } from "./connection.js";

/** Manages what node, Lagemodul, LDD and LDB all have: administrators, roles, settings, the log and the audit log. */
export class ServiceAdmin {
  private readonly connection: AdminConnection;
  readonly close: () => Promise<void>;

  constructor(profile: AdminProfile) {
    this.connection = openAdminConnection(profile);
    this.close = this.connection.close;
  }

  /** Signs in explicitly, as an account with a second factor must. Put the session's `token` in a profile to use it. */
  signIn(request: SignInRequest): Promise<AdminSession> {
    return this.connection.call(STANDARD_ROUTES.signIn, { body: request });
  }

  whoAmI(): Promise<Administrator> {
    return this.connection.call(STANDARD_ROUTES.whoAmI);
  }

  signOut(): Promise<void> {
    return this.connection.call(STANDARD_ROUTES.signOut);
  }

  changePassword(currentPassword: string, newPassword: string): Promise<void> {
    return this.connection.call(STANDARD_ROUTES.changePassword, { body: { currentPassword, newPassword } });
  }

  /** Returns a secret for an authenticator app. The second factor is on once `confirmTotp` has seen a code from it. */
  beginTotp(password: string): Promise<TotpOffer> {
    return this.connection.call(STANDARD_ROUTES.beginTotp, { body: { password } });
  }

  confirmTotp(code: string): Promise<void> {
    return this.connection.call(STANDARD_ROUTES.confirmTotp, { body: { code } });
  }

  async users(): Promise<User[]> {
    const { users } = await this.connection.call(STANDARD_ROUTES.users);
    return users;
  }

  createUser(user: NewUser): Promise<CreatedUser> {
    return this.connection.call(STANDARD_ROUTES.createUser, { body: user });
  }

  updateUser(name: string, change: UserChange): Promise<User> {
    return this.connection.call(STANDARD_ROUTES.updateUser, { params: { name }, body: change });
  }

  removeUser(name: string): Promise<void> {
    return this.connection.call(STANDARD_ROUTES.removeUser, { params: { name } });
  }

  resetPassword(name: string): Promise<RouteResult<typeof STANDARD_ROUTES.resetPassword>> {
    return this.connection.call(STANDARD_ROUTES.resetPassword, { params: { name } });
  }

  resetTotp(name: string): Promise<void> {
    return this.connection.call(STANDARD_ROUTES.resetTotp, { params: { name } });
  }

  async permissions(): Promise<Permission[]> {
    const { permissions } = await this.connection.call(STANDARD_ROUTES.permissions);
    return permissions;
  }

  async roles(): Promise<Role[]> {
    const { roles } = await this.connection.call(STANDARD_ROUTES.roles);
    return roles;
  }

  setRole(name: string, role: RoleDefinition): Promise<Role> {
    return this.connection.call(STANDARD_ROUTES.setRole, { params: { name }, body: role });
  }

  removeRole(name: string): Promise<void> {
    return this.connection.call(STANDARD_ROUTES.removeRole, { params: { name } });
  }

  async settings(): Promise<Setting[]> {
    const { settings } = await this.connection.call(STANDARD_ROUTES.settings);
    return settings;
  }

  /** Applies either all changes or none. `null` resets a setting to its configured value. */
  async changeSettings(changes: SettingChanges): Promise<Setting[]> {
    const { settings } = await this.connection.call(STANDARD_ROUTES.changeSettings, { body: changes });
    return settings;
  }

  /** Returns a page of the audit log, newest first. Pass its `next` as `before` to get the following page. */
  audit(query: AuditQuery = {}): Promise<AuditPage> {
    return this.connection.call(STANDARD_ROUTES.audit, { query });
  }

  async recentLog(lines?: number): Promise<LogLine[]> {
    const result = await this.connection.call(STANDARD_ROUTES.recentLog, { query: { lines } });
    return result.lines;
  }

  /** Returns what this service knows of a message's way, without its content. */
  trace(messageId: string): Promise<ServiceTrace> {
    return this.connection.call(STANDARD_ROUTES.trace, { params: { messageId } });
  }

  openApi(): Promise<object> {
    return this.connection.call(STANDARD_ROUTES.openApi);
  }
}
