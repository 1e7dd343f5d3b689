import { accountRoutes } from "./account-routes.js";
import { operationRoutes } from "./operation-routes.js";
import type { RouteTable, ServiceApi } from "./route.js";
import { sessionRoutes } from "./session-routes.js";
import { SHARED_PERMISSIONS } from "./shared.js";

export const sharedRoutes = { ...sessionRoutes, ...accountRoutes, ...operationRoutes };

export function permissionsOf(api: ServiceApi): Record<string, string> {
  return { ...SHARED_PERMISSIONS, ...api.permissions };
}

/** Every route of a service. One without a listed permission stops the service from starting. */
export function routesOf(api: ServiceApi): RouteTable<never> {
  const permissions = permissionsOf(api);
  for (const [id, { permission }] of Object.entries(api.routes)) {
    if (!Object.hasOwn(permissions, permission)) throw new Error(`The route ${id} names no listed permission.`);
    if (Object.hasOwn(sharedRoutes, id)) throw new Error(`The route ${id} has the name of a shared one.`);
  }
  return { ...api.routes, ...sharedRoutes };
}
