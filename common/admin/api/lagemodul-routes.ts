import { Type } from "typebox";
import { Strict } from "../../base/schema-check.js";
import { Oid } from "../../protocol/address/oid.js";
import { Identifier, participantProperties } from "../../protocol/records/register-entry.js";
import {
  AccessTest,
  CourierBatch,
  CourierResult,
  LocalParticipant,
  NewAccount,
  OperatorStatus,
  Username,
} from "./lagemodul-schemas.js";
import type { StandardPermission } from "./permissions.js";
import type { RouteTable } from "./route.js";

/** The permissions that a Lagemodul has beside the standard ones, each with what it allows. */
export const LAGEMODUL_PERMISSIONS = {
  "participants.read": "See participants, their accounts and waiting messages",
  "participants.change": "Add and remove participants, and so gain access to messages",
  "connections.test": "Send a test message to each node",
  "connections.change": "Log the Lagemodul out of the platform, and in again",
  "courier.export": "Write waiting messages, sealed, to a courier's file",
  "courier.import": "Take in a courier's file",
} as const;

export const LAGEMODUL_ROUTES = {
  status: {
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "The Lagemodul's connections, clock, queues and alarms",
    command: "lagemodul status",
    result: OperatorStatus,
  },
  logInToPlatform: {
    method: "POST",
    path: "/platform/login",
    permission: "connections.change",
    summary: "Log in at every node, as each start does",
    command: "lagemodul login",
    result: OperatorStatus,
  },
  logOutOfPlatform: {
    method: "POST",
    path: "/platform/logout",
    permission: "connections.change",
    summary: "Leave every node until the next log-in or restart; messages wait on both sides",
    command: "lagemodul logout",
    result: OperatorStatus,
  },
  activate: {
    method: "POST",
    path: "/platform/activate",
    permission: "connections.change",
    summary: "Make this the active Lagemodul for its certificate; any other then stands back",
    command: "lagemodul activate",
    result: OperatorStatus,
  },
  participants: {
    method: "GET",
    path: "/participants",
    permission: "participants.read",
    summary: "List the participants, with their accounts and waiting messages",
    command: "lagemodul participants list",
    result: Type.Object({ participants: Type.Array(LocalParticipant) }),
  },
  addParticipant: {
    method: "POST",
    path: "/participants",
    permission: "participants.change",
    summary: "Add a participant with one account",
    command: "lagemodul participants add",
    body: Strict({
      ...participantProperties,
      oid: Type.Optional(Oid),
      username: Username,
      role: Type.Optional(Identifier),
    }),
    result: NewAccount,
    creates: true,
  },
  removeParticipant: {
    method: "DELETE",
    path: "/participants/:oid",
    permission: "participants.change",
    summary: "Remove a participant; its connections end, and waiting senders are told",
    command: "lagemodul participants remove",
  },
  testConnection: {
    method: "POST",
    path: "/connection-test",
    permission: "connections.test",
    summary: "Send a test message to each node and back, through the normal queues",
    command: "lagemodul connection-test",
    result: Type.Object({ accesses: Type.Array(AccessTest) }),
  },
  exportForCourier: {
    method: "POST",
    path: "/courier/export",
    permission: "courier.export",
    summary: "One batch of the sealed messages and receipts that wait for the recipients within `to`, or for anyone",
    command: "courier export",
    body: Strict({ to: Type.Optional(Oid), after: Type.Optional(Type.Integer()) }),
    result: CourierBatch,
  },
  importFromCourier: {
    method: "POST",
    path: "/courier/import",
    permission: "courier.import",
    summary: "Take in one batch from a courier",
    command: "courier import",
    body: Strict({
      envelopes: Type.Array(Type.Unknown(), { maxItems: 1000 }),
      records: Type.Array(Type.String(), { maxItems: 1000 }),
    }),
    result: CourierResult,
  },
} as const satisfies RouteTable<keyof typeof LAGEMODUL_PERMISSIONS | StandardPermission>;
