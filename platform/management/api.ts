import { lagemodulRoutes } from "./lagemodule.js";
import { PERMISSIONS } from "./permissions.js";
import { policyRoutes } from "./policy.js";
import { registerRoutes } from "./register.js";
import { groupRoutes } from "./static-groups.js";

export const NODE_API = {
  title: "a node of the Lageplattform",
  permissions: PERMISSIONS,
  routes: { ...registerRoutes, ...lagemodulRoutes, ...groupRoutes, ...policyRoutes },
  settings: {},
};
