import { NODE_PERMISSIONS, NODE_ROUTES } from "../../common/admin/api/node-routes.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import type { CurrentTraceState, TraceStep } from "../../common/observe/trace/service-trace.js";
import { orderHandlers, type OrderHandlerDeps } from "./orders.js";
import { policyHandlers, type PolicyHandlerDeps } from "./policy.js";
import { registerHandlers, type RegisterHandlerDeps } from "./register.js";
import { groupHandlers, type GroupHandlerDeps } from "./static-groups.js";

export type NodeManagementDeps = RegisterHandlerDeps & OrderHandlerDeps & GroupHandlerDeps & PolicyHandlerDeps;

const handlers: RouteHandlers<typeof NODE_ROUTES, NodeManagementDeps> = {
  ...registerHandlers,
  ...orderHandlers,
  ...groupHandlers,
  ...policyHandlers,
};

function presentState(
  { directory, sessions }: NodeManagementDeps,
  _messageId: string,
  steps: TraceStep[],
): CurrentTraceState {
  const recipients = [...new Set(steps.flatMap((step) => step.recipients ?? []))].flatMap((oid) => {
    const lagemodul = directory.find(oid)?.entry.oid;
    return lagemodul ? { oid, lagemodul, connected: sessions.presenceOf(lagemodul) !== undefined } : [];
  });
  return { recipients };
}

export const NODE_API = {
  title: "a node of the Lageplattform",
  permissions: NODE_PERMISSIONS,
  routes: NODE_ROUTES,
  handlers,
  settings: {},
  presentState,
};
