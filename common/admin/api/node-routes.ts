import { Type } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { Oid } from "../../protocol/address/oid.js";
import { GroupChangeRequest, newGroupProperties } from "../../protocol/records/group-change.js";
import { applicationProperties, noticeProperties } from "../../protocol/records/record.js";
import { Rules } from "../../protocol/records/rules.js";
import { ListedGroup, NodeStatus, RegisteredApplication, RegisteredLagemodul } from "./node-schemas.js";
import { ORDERS } from "./orders.js";
import type { StandardPermission } from "./permissions.js";
import type { RouteTable } from "./route.js";

/** The permissions that a node has beside the standard ones, each with what it allows. */
export const NODE_PERMISSIONS = {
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

type NodePermission = keyof typeof NODE_PERMISSIONS | StandardPermission;

const RuleList = Strict({ rules: Rules });

/** The node's state, and the register of who takes part. */
export const REGISTER_ROUTES = {
  status: {
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "The node's broker, peers and records",
    command: "admin status",
    result: NodeStatus,
  },
  register: {
    method: "GET",
    path: "/register",
    permission: "register.read",
    summary: "List every Lagemodul and participant, with state and queue depth",
    command: "admin register",
    result: Type.Object({ lagemodule: Type.Array(RegisteredLagemodul) }),
  },
  remove: {
    method: "DELETE",
    path: "/register/:oid",
    permission: "register.remove",
    summary: "Remove a participant, a Lagemodul or a node for good",
    command: "admin remove",
  },
  revoke: {
    method: "POST",
    path: "/register/:oid/revocation",
    permission: "register.revoke",
    summary: "Void every certificate that an OID has had; it can come back with a new one",
    command: "admin revoke",
    body: Strict({
      unregistered: Type.Optional(Type.Boolean({ description: "Allows an OID that is in no register" })),
    }),
  },
} as const satisfies RouteTable<NodePermission>;

/** The central management of Lagemodule. The node passes each call on as an order, which the Lagemodul audits. */
export const ORDER_ROUTES = {
  lagemodulStatus: {
    method: "GET",
    path: "/register/:oid/status",
    permission: "lagemodule.read",
    summary: "Ask a Lagemodul for its version, connections, queues and alarms",
    command: "admin lagemodul status",
    result: ORDERS.status.result,
  },
  lagemodulLog: {
    method: "GET",
    path: "/register/:oid/log",
    permission: "lagemodule.read",
    summary: "Ask a Lagemodul for the latest lines of its log, less what could tell of a message's content",
    command: "admin lagemodul log",
    query: ORDERS.recentLog.content,
    result: ORDERS.recentLog.result,
  },
  lagemodulSettings: {
    method: "GET",
    path: "/register/:oid/settings",
    permission: "lagemodule.read",
    summary: "Ask a Lagemodul which settings the platform may order, and within which bounds",
    command: "admin lagemodul settings",
    result: ORDERS.settings.result,
  },
  changeLagemodulSettings: {
    method: "PATCH",
    path: "/register/:oid/settings",
    permission: "lagemodule.change",
    summary: "Order a Lagemodul to change settings",
    command: "admin lagemodul set",
    body: ORDERS.changeSettings.content,
    result: ORDERS.changeSettings.result,
  },
  testConnection: {
    method: "POST",
    path: "/register/:oid/connection-test",
    permission: "connections.test",
    summary: "Have a Lagemodul send a test message to this node, through its normal queues",
    command: "admin connection-test",
    result: ORDERS.testConnection.result,
  },
} as const satisfies RouteTable<NodePermission>;

/** Administrators can see every group, and change the static ones. */
export const GROUP_ROUTES = {
  groups: {
    method: "GET",
    path: "/groups",
    permission: "groups.read",
    summary: "List static and dynamic groups",
    command: "admin group list",
    result: Type.Object({ groups: Type.Array(ListedGroup) }),
  },
  createGroup: {
    method: "POST",
    path: "/groups",
    permission: "groups.change",
    summary: "Make a static group",
    command: "admin group create",
    body: Strict(newGroupProperties),
    result: ListedGroup,
    creates: true,
  },
  updateGroup: {
    method: "PATCH",
    path: "/groups/:id",
    permission: "groups.change",
    summary: "Change a static group; its members are told",
    command: "admin group change",
    body: GroupChangeRequest,
    result: ListedGroup,
  },
  deleteGroup: {
    method: "DELETE",
    path: "/groups/:id",
    permission: "groups.change",
    summary: "Delete a static group",
    command: "admin group delete",
  },
} as const satisfies RouteTable<NodePermission>;

/** What the platform lays down for everyone: rules, applications, notices and orders to replace keys. */
export const POLICY_ROUTES = {
  rules: {
    method: "GET",
    path: "/rules",
    permission: "rules.read",
    summary: "List the rules in order; the first that matches a message decides",
    command: "admin rules list",
    result: RuleList,
  },
  setRules: {
    method: "PUT",
    path: "/rules",
    permission: "rules.change",
    summary: "Replace all rules",
    command: "admin rules set",
    body: RuleList,
    result: RuleList,
  },
  applications: {
    method: "GET",
    path: "/applications",
    permission: "schemas.read",
    summary: "List the published applications",
    command: "admin schema list",
    result: Type.Object({ applications: Type.Array(RegisteredApplication) }),
  },
  registerApplication: {
    method: "POST",
    path: "/applications",
    permission: "schemas.publish",
    summary: "Publish one version of an application; it never changes, and the same again does no harm",
    command: "admin schema add",
    body: Strict(applicationProperties),
    result: RegisteredApplication,
    creates: true,
  },
  sendNotice: {
    method: "POST",
    path: "/notices",
    permission: "notices.send",
    summary: "Send a Systemmeldung to a participant, a subtree, a group or everyone",
    command: "admin notice",
    body: Strict(noticeProperties),
    result: Type.Object({ id: Type.String() }),
    creates: true,
  },
  rotateKeys: {
    method: "POST",
    path: "/key-rotation",
    permission: "keys.rotate",
    summary: "Order the Lagemodule within a subtree, or all, to replace their message keys",
    command: "admin rotate-keys",
    body: Strict({ subtree: Type.Optional(Oid) }),
  },
} as const satisfies RouteTable<NodePermission>;

export const NODE_ROUTES = { ...REGISTER_ROUTES, ...ORDER_ROUTES, ...GROUP_ROUTES, ...POLICY_ROUTES };
