/** The run-time settings that every service has. */
import { Type } from "typebox";
import { LogLevel } from "../../base/config/config-file.js";
import { withoutDescription } from "../../base/config/described.js";
import { logFileSettings } from "../../base/log/log-files.js";
import { AuditRetentionDays } from "../audit/entry.js";
import type { SettingDefinition } from "./settings.js";

/** A retention so long that nothing is deleted. */
export const longestRetentionDays = (): number => 36_500;

/** Changing one of these settings needs the permission `accounts.change` as well as `settings.change`. */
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
  logLevel: { description: "The least important kind of line that is logged", schema: withoutDescription(LogLevel) },
  logRetentionDays: {
    description: "Days for which log files are kept",
    schema: withoutDescription(logFileSettings.logRetentionDays),
    valueIfDamaged: longestRetentionDays,
  },
  logMegabytesPerDay: {
    description: "The size at which a day's log takes no more steps of messages",
    schema: withoutDescription(logFileSettings.logMegabytesPerDay),
  },
} satisfies Record<string, SettingDefinition>;
