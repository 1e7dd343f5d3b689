import { ORDERS } from "../../common/admin/api/orders.js";
import type { RouteInput } from "../../common/admin/management/handler.js";
import type { NodeApiDeps } from "./api-deps.js";
import { route } from "./permissions.js";

/** A participant stands for its Lagemodul. */
function lagemodulOf({ directory }: NodeApiDeps, { params: { oid } }: RouteInput<{ oid: string }>): string {
  return directory.find(oid)?.entry.oid ?? oid.slice(0, 200);
}

/** The central management of Lagemodule. Each order shows in the Lagemodul's own audit log. */
export const lagemodulRoutes = {
  lagemodulStatus: route({
    method: "GET",
    path: "/register/:oid/status",
    permission: "lagemodule.read",
    summary: "Ask a Lagemodul for its version, connections, queues and alarms",
    command: "admin lagemodul status",
    result: ORDERS.status.result,
    handle: (node, input) => node.orders.send(lagemodulOf(node, input), "status", {}, input.caller.person!.name),
  }),
  lagemodulLog: route({
    method: "GET",
    path: "/register/:oid/log",
    permission: "lagemodule.read",
    summary: "Ask a Lagemodul for the latest lines of its log, less what could tell of a message's content",
    command: "admin lagemodul log",
    query: ORDERS.recentLog.content,
    result: ORDERS.recentLog.result,
    handle: (node, input) =>
      node.orders.send(lagemodulOf(node, input), "recentLog", input.query, input.caller.person!.name),
  }),
  lagemodulSettings: route({
    method: "GET",
    path: "/register/:oid/settings",
    permission: "lagemodule.read",
    summary: "Ask a Lagemodul which settings the platform may order, and within which bounds",
    command: "admin lagemodul settings",
    result: ORDERS.settings.result,
    handle: (node, input) => node.orders.send(lagemodulOf(node, input), "settings", {}, input.caller.person!.name),
  }),
  changeLagemodulSettings: route({
    method: "PATCH",
    path: "/register/:oid/settings",
    permission: "lagemodule.change",
    summary: "Order a Lagemodul to change settings",
    command: "admin lagemodul set",
    body: ORDERS.changeSettings.content,
    result: ORDERS.changeSettings.result,
    handle: (node, input) =>
      node.orders.send(lagemodulOf(node, input), "changeSettings", input.body, input.caller.person!.name),
  }),
  testConnection: route({
    method: "POST",
    path: "/register/:oid/connection-test",
    permission: "connections.test",
    summary: "Have a Lagemodul send a test message to this node, through its normal queues",
    command: "admin connection-test",
    result: ORDERS.testConnection.result,
    audit: (_input, result) => ({ content: result }),
    handle: (node, input) => node.orders.testConnection(lagemodulOf(node, input), input.caller.person!.name),
  }),
};
