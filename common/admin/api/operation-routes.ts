import { ServiceTrace } from "../../observe/trace/service-trace.js";
import { AuditPage, AuditQuery } from "../audit/entry.js";
import type { StandardPermission } from "./permissions.js";
import type { RouteTable } from "./route.js";
import { SettingChanges, SettingList } from "./setting-schemas.js";
import { LogLines, LogQuery } from "./standard-schemas.js";

/** The routes to a service's settings, audit log, log and message traces. */
export const OPERATION_ROUTES = {
  settings: {
    method: "GET",
    path: "/settings",
    permission: "settings.read",
    summary: "List the settings that can change at run time",
    command: "settings list",
    result: SettingList,
  },
  changeSettings: {
    method: "PATCH",
    path: "/settings",
    permission: "settings.change",
    summary: "Change settings at once and for good; those of sign-in and audit log need accounts.change too",
    command: "settings set",
    body: SettingChanges,
    result: SettingList,
  },
  audit: {
    method: "GET",
    path: "/audit",
    permission: "audit.read",
    summary: "Read the audit log, newest first",
    command: "audit",
    query: AuditQuery,
    result: AuditPage,
  },
  recentLog: {
    method: "GET",
    path: "/log",
    permission: "log.read",
    summary: "Read the latest lines of the log, without the steps of single messages",
    command: "log",
    query: LogQuery,
    result: LogLines,
  },
  trace: {
    method: "GET",
    path: "/trace/:messageId",
    permission: "log.read",
    summary: "Show what this service knows of a message's way, without its content",
    command: "trace",
    result: ServiceTrace,
  },
} as const satisfies RouteTable<StandardPermission>;
