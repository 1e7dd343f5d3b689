import { routesFor, type RouteMaker } from "../../common/admin/management/handler.js";
import type { StandardPermission } from "../../common/admin/management/standard-settings.js";
import type { NodeApiDeps } from "./api-deps.js";

export const PERMISSIONS = {
  "register.read": "See Lagemodule and participants",
  "register.revoke": "Void someone's certificates",
  "register.remove": "Remove someone for good",
  "groups.read": "See all groups",
  "groups.change": "Make, change and delete static groups",
  "rules.read": "See who may send what to whom",
  "rules.change": "Change who may send what to whom",
  "schemas.read": "See the published applications",
  "schemas.publish": "Publish an application",
  "notices.send": "Send a Systemmeldung",
  "keys.rotate": "Order Lagemodule to replace their message keys",
  "connections.test": "Have a Lagemodul send a test message",
  "lagemodule.read": "See a Lagemodul's state, queues, settings and recent log",
  "lagemodule.change": "Change a Lagemodul's settings, within its bounds",
} as const;

export const route: RouteMaker<NodeApiDeps, keyof typeof PERMISSIONS | StandardPermission> = routesFor();
