/** The permissions and settings that every service has, and the parts on which their routes work. */
import { Type } from "typebox";
import type { AuditLog } from "../audit/audit-log.js";
import { AuditRetentionDays } from "../audit/entry.js";
import { LogLevel } from "../../base/config/config-file.js";
import { logFileSettings } from "../../base/log/log-files.js";
import type { Log } from "../../base/log/log.js";
import type { Accounts } from "../accounts/accounts.js";
import type { SignIn } from "../accounts/sign-in.js";
import type { ServiceTrace } from "../../observe/trace/service-trace.js";
import type { Permission } from "../api/standard-schemas.js";
import type { SettingDefinition, Settings } from "./settings.js";

export const STANDARD_PERMISSIONS = {
  "status.read": "See the service's state",
  "log.read": "Read the service's log, and trace messages",
  "audit.read": "Read the audit log",
  "settings.read": "See the operational settings",
  "settings.change": "Change the operational settings",
  "accounts.read": "See users and roles",
  "accounts.change": "Change users, roles and the rules for signing in, and so grant any permission",
} as const;
export type StandardPermission = keyof typeof STANDARD_PERMISSIONS;

/** In place of a permission, for the routes about the caller's own account. No service can use them. */
export const ANYONE = "(anyone)";
export const SIGNED_IN = "(signed in)";

/** A retention, in days, under which nothing is deleted. */
export const longestRetentionDays = (): number => 36_500;

/** Changing these needs `accounts.change` too. */
export const ACCOUNT_SETTINGS = {
  auditRetentionDays: {
    description: "Days for which the audit log keeps an entry",
    schema: AuditRetentionDays,
    valueIfDamaged: longestRetentionDays,
  },
  "signIn.totpRequired": {
    description: "Everyone who signs in by password needs a second factor",
    schema: Type.Boolean({ default: false }),
  },
  "signIn.idleMinutes": {
    description: "A session ends after so many minutes without a request",
    schema: Type.Integer({ minimum: 1, maximum: 1440, default: 30 }),
  },
  "signIn.sessionHours": {
    description: "A session ends after so many hours in any case",
    schema: Type.Integer({ minimum: 1, maximum: 168, default: 12 }),
  },
} satisfies Record<string, SettingDefinition>;

export const LOG_SETTINGS = {
  logLevel: { description: "The least important kind of line that is logged", schema: LogLevel },
  logRetentionDays: {
    description: "Days for which log files are kept",
    schema: logFileSettings.logRetentionDays,
    valueIfDamaged: longestRetentionDays,
  },
  logMegabytesPerDay: {
    description: "The size at which a day's log takes no more steps of messages",
    schema: logFileSettings.logMegabytesPerDay,
  },
} satisfies Record<string, SettingDefinition>;

export interface StandardHandlerDeps {
  accounts: Accounts;
  signIn: SignIn;
  audit: AuditLog;
  settings: Settings;
  log: Log;
  permissions: Permission[];
  openApi: () => object;
  trace: (messageId: string) => Promise<ServiceTrace>;
}
