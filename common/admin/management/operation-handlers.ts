import { VidalError } from "../../base/errors.js";
import { recentLines, type Log } from "../../base/log/log.js";
import type { ServiceTrace } from "../../observe/trace/service-trace.js";
import type { OPERATION_ROUTES } from "../api/operation-routes.js";
import type { AuditLog } from "../audit/audit-log.js";
import type { RouteHandlers } from "./handler.js";
import type { Settings } from "./settings.js";
import { ACCOUNT_SETTINGS } from "./standard-settings.js";

export interface OperationHandlerDeps {
  settings: Settings;
  audit: AuditLog;
  log: Log;
  trace: (messageId: string) => Promise<ServiceTrace>;
}

export const operationHandlers: RouteHandlers<typeof OPERATION_ROUTES, OperationHandlerDeps> = {
  settings: {
    handle: ({ settings }) => ({ settings: settings.list() }),
  },
  changeSettings: {
    audit: ({ body }) => ({ object: Object.keys(body).join(", ") }),
    handle: async ({ settings }, { body, caller }) => {
      const guarded = Object.keys(body).find((name) => Object.hasOwn(ACCOUNT_SETTINGS, name));
      if (guarded && !caller.person?.permissions.includes("accounts.change")) {
        throw new VidalError("FORBIDDEN", `${guarded} needs the permission "accounts.change" too. Ask who has it.`);
      }
      return { settings: await settings.change(body) };
    },
  },
  audit: {
    handle: ({ audit }, { query }) => audit.query(query),
  },
  recentLog: {
    handle: ({ log }, { query }) => ({ lines: recentLines(log, query.lines ?? 100) }),
  },
  trace: {
    handle: ({ trace }, { params }) => trace(params.messageId),
  },
};
