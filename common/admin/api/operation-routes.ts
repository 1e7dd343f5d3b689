import { AuditPage, AuditQuery } from "../audit/entry.js";
import { VidalError } from "../../base/errors.js";
import { recentLines } from "../../base/log/log.js";
import { ServiceTrace } from "../../observe/trace/service-trace.js";
import { routesFor } from "../management/handler.js";
import { SettingChanges, SettingList } from "../management/settings.js";
import { LogLines, LogQuery } from "./standard-schemas.js";
import {
  ACCOUNT_SETTINGS,
  type StandardHandlerDeps,
  type StandardPermission,
} from "../management/standard-settings.js";

const route = routesFor<StandardHandlerDeps, StandardPermission>();

export const OPERATION_ROUTES = {
  settings: route({
    method: "GET",
    path: "/settings",
    permission: "settings.read",
    summary: "List the settings that can change at run time",
    command: "settings list",
    result: SettingList,
    handle: ({ settings }) => ({ settings: settings.list() }),
  }),
  changeSettings: route({
    method: "PATCH",
    path: "/settings",
    permission: "settings.change",
    summary: "Change settings at once and for good; those of sign-in and audit log need accounts.change too",
    command: "settings set",
    body: SettingChanges,
    result: SettingList,
    audit: ({ body }) => ({ object: Object.keys(body).join(", ") }),
    handle: async ({ settings }, { body, caller }) => {
      const guarded = Object.keys(body).find((name) => Object.hasOwn(ACCOUNT_SETTINGS, name));
      if (guarded && !caller.person?.permissions.includes("accounts.change")) {
        throw new VidalError("FORBIDDEN", `${guarded} needs the permission "accounts.change" too. Ask who has it.`);
      }
      return { settings: await settings.change(body) };
    },
  }),
  audit: route({
    method: "GET",
    path: "/audit",
    permission: "audit.read",
    summary: "Read the audit log, newest first",
    command: "audit",
    query: AuditQuery,
    result: AuditPage,
    handle: ({ audit }, { query }) => audit.query(query),
  }),
  recentLog: route({
    method: "GET",
    path: "/log",
    permission: "log.read",
    summary: "Read the latest lines of the log, without the steps of single messages",
    command: "log",
    query: LogQuery,
    result: LogLines,
    handle: ({ log }, { query }) => ({ lines: recentLines(log, query.lines ?? 100) }),
  }),
  trace: route({
    method: "GET",
    path: "/trace/:messageId",
    permission: "log.read",
    summary: "Show what this service knows of a message's way, without its content",
    command: "trace",
    result: ServiceTrace,
    handle: ({ trace }, { params }) => trace(params.messageId),
  }),
};
