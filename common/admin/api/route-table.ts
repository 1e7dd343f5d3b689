import { ACCOUNT_ROUTES } from "./account-routes.js";
import { OPERATION_ROUTES } from "./operation-routes.js";
import type { RouteTable, ServiceApi } from "../management/handler.js";
import { SESSION_ROUTES } from "./session-routes.js";
import { STANDARD_PERMISSIONS } from "../management/standard-settings.js";

export const STANDARD_ROUTES = { ...SESSION_ROUTES, ...ACCOUNT_ROUTES, ...OPERATION_ROUTES };

export function permissionsOf(api: ServiceApi): Record<string, string> {
  return { ...STANDARD_PERMISSIONS, ...api.permissions };
}

/** Every route of a service. One without a listed permission stops the service from starting. */
export function routesOf(api: ServiceApi): RouteTable<never> {
  const permissions = permissionsOf(api);
  for (const [id, { permission }] of Object.entries(api.routes)) {
    if (!Object.hasOwn(permissions, permission)) throw new Error(`The route ${id} names no listed permission.`);
    if (Object.hasOwn(STANDARD_ROUTES, id)) throw new Error(`The route ${id} has the name of a shared one.`);
  }
  return { ...api.routes, ...STANDARD_ROUTES };
}
