/** The management handlers that pass an administrator's order on to a Lagemodul, and return its answer. */
import type { ORDER_ROUTES } from "../../common/admin/api/node-routes.js";
import type { RouteHandlers, RouteInput } from "../../common/admin/management/handler.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { OrderSender } from "../sessions/order-sender.js";

export interface OrderHandlerDeps {
  directory: Directory;
  orders: OrderSender;
}

/** The Lagemodul that the request's OID names. The OID of a participant stands for that participant's Lagemodul. */
function lagemodulOf({ directory }: OrderHandlerDeps, { params: { oid } }: RouteInput<{ oid: string }>): string {
  return directory.find(oid)?.entry.oid ?? oid.slice(0, 200);
}

export const orderHandlers: RouteHandlers<typeof ORDER_ROUTES, OrderHandlerDeps> = {
  lagemodulStatus: {
    handle: (deps, input) => deps.orders.send(lagemodulOf(deps, input), "status", {}, input.caller.person!.name),
  },
  lagemodulLog: {
    handle: (deps, input) =>
      deps.orders.send(lagemodulOf(deps, input), "recentLog", input.query, input.caller.person!.name),
  },
  lagemodulSettings: {
    handle: (deps, input) => deps.orders.send(lagemodulOf(deps, input), "settings", {}, input.caller.person!.name),
  },
  changeLagemodulSettings: {
    handle: (deps, input) =>
      deps.orders.send(lagemodulOf(deps, input), "changeSettings", input.body, input.caller.person!.name),
  },
  testConnection: {
    audit: (_input, result) => ({ content: result }),
    handle: (deps, input) => deps.orders.testConnection(lagemodulOf(deps, input), input.caller.person!.name),
  },
};
