import { ACCOUNT_ROUTES } from "./account-routes.js";
import { OPERATION_ROUTES } from "./operation-routes.js";
import { STANDARD_PERMISSIONS } from "./permissions.js";
import type { ApiDefinition, RouteTable } from "./route.js";
import { SESSION_ROUTES } from "./session-routes.js";

/** The routes that every service has. */
export const STANDARD_ROUTES = { ...SESSION_ROUTES, ...ACCOUNT_ROUTES, ...OPERATION_ROUTES };

export type WithStandardRoutes<Routes> = Routes & typeof STANDARD_ROUTES;

export function permissionsOf(api: ApiDefinition): Record<string, string> {
  return { ...STANDARD_PERMISSIONS, ...api.permissions };
}

/** Returns every route of a service. It throws if one names no listed permission, which stops the service's start. */
export function routesOf(api: ApiDefinition): RouteTable {
  const permissions = permissionsOf(api);
  for (const [id, { permission }] of Object.entries(api.routes)) {
    if (!Object.hasOwn(permissions, permission)) throw new Error(`The route ${id} names no listed permission.`);
    if (Object.hasOwn(STANDARD_ROUTES, id)) throw new Error(`The route ${id} has the name of a standard one.`);
  }
  return { ...api.routes, ...STANDARD_ROUTES };
}
