import { isIP } from "node:net";
import { Type } from "typebox";
import { Oid } from "../../common/protocol/address/oid.js";
import { httpsUrl } from "../../common/base/config/config-file.js";
import { Strict } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import { waitForFirstAttempts } from "../../common/protocol/link/all-nodes.js";
import * as api from "../../common/admin/api/lagemodul-schemas.js";
import { routesFor } from "../../common/admin/management/handler.js";
import type { StandardPermission } from "../../common/admin/management/standard-settings.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import { Identifier, participantProperties } from "../../common/protocol/records/register-entry.js";
import type { CurrentTraceState } from "../../common/observe/trace/service-trace.js";
import { Username } from "../config.js";
import { exportForCourier, importFromCourier } from "../delivery/courier.js";
import type { Lagemodul } from "../assemble.js";
import { statusOf } from "../monitoring/status.js";
import { SETTINGS } from "./settings.js";

const LOGIN_WAIT_MS = 15_000;
const LOGGED_OUT = `Its operator has logged the Lagemodul out, so messages wait. Run "vidal lagemodul login".`;

/** The address it listens on if its certificate names that, and otherwise the certificate's first host. */
function clientUrl({ config: { listen }, credentials: { certificate } }: Lagemodul): string {
  const named = isIP(listen.host) ? certificate.checkIP(listen.host) : certificate.checkHost(listen.host);
  const first = /(?:DNS|IP Address):([^,]+)/.exec(certificate.subjectAltName ?? "")?.[1];
  return httpsUrl(named ?? first ?? listen.host, listen.port);
}

function status(lagemodul: Lagemodul): LagemodulStatus {
  return statusOf(
    lagemodul,
    lagemodul.participants.all().map(({ oid }) => oid),
  );
}

const PERMISSIONS = {
  "participants.read": "See participants, their accounts and waiting messages",
  "participants.change": "Add and remove participants, and so gain access to messages",
  "connections.test": "Send a test message to each node",
  "connections.change": "Log the Lagemodul out of the platform, and in again",
  "courier.export": "Write waiting messages, sealed, to a courier's file",
  "courier.import": "Take in a courier's file",
} as const;

const route = routesFor<Lagemodul, keyof typeof PERMISSIONS | StandardPermission>();

const routes = {
  status: route({
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "The Lagemodul's connections, clock, queues and alarms",
    command: "lagemodul status",
    result: api.OperatorStatus,
    handle: status,
  }),
  logInToPlatform: route({
    method: "POST",
    path: "/platform/login",
    permission: "connections.change",
    summary: "Log in at every node, as each start does",
    command: "lagemodul login",
    result: api.OperatorStatus,
    inTurn: true,
    handle: async (lagemodul) => {
      for (const link of lagemodul.uplink.links) link.start();
      await waitForFirstAttempts(lagemodul.uplink.links, LOGIN_WAIT_MS);
      return status(lagemodul);
    },
  }),
  logOutOfPlatform: route({
    method: "POST",
    path: "/platform/logout",
    permission: "connections.change",
    summary: "Leave every node until the next log-in or restart; messages wait on both sides",
    command: "lagemodul logout",
    result: api.OperatorStatus,
    inTurn: true,
    handle: async (lagemodul) => {
      await Promise.all(lagemodul.uplink.links.map((link) => link.stop(LOGGED_OUT)));
      return status(lagemodul);
    },
  }),
  participants: route({
    method: "GET",
    path: "/participants",
    permission: "participants.read",
    summary: "List the participants, with their accounts and waiting messages",
    command: "lagemodul participants list",
    result: Type.Object({ participants: Type.Array(api.LocalParticipant) }),
    handle: ({ participants, inbox }) => ({
      participants: participants.all().map((participant) => ({
        ...participant,
        accounts: participants.accountsOf(participant.oid).map(({ username, role }) => ({ username, role })),
        waiting: inbox.waitingCount(participant.oid),
      })),
    }),
  }),
  addParticipant: route({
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
    result: api.NewAccount,
    creates: true,
    audit: ({ body }, added) => ({ object: added?.oid ?? body.oid }),
    handle: async (lagemodul, { body: { username, role, oid: wanted, ...settings } }) => {
      const { directory, participants, ownEntry } = lagemodul;
      if (wanted && directory.records.get("revocation", wanted)?.body.deleted) {
        throw new VidalError("CONFLICT", `oid: the platform has removed ${wanted} for good. Use the next number.`);
      }
      const password = randomPassword();
      const account = { username, role, passwordHash: await hashPassword(password) };
      const revoked = directory.records.all("revocation").map(({ body }) => body.oid);
      const oid = await participants.add({ ...settings, oid: wanted }, account, revoked);
      await ownEntry.update();
      return { oid, url: clientUrl(lagemodul), username, password };
    },
  }),
  removeParticipant: route({
    method: "DELETE",
    path: "/participants/:oid",
    permission: "participants.change",
    summary: "Remove a participant; its connections end, and waiting senders are told",
    command: "lagemodul participants remove",
    handle: async ({ participants, ownEntry }, { params }) => {
      await participants.remove(params.oid);
      await ownEntry.update();
    },
  }),
  testConnection: route({
    method: "POST",
    path: "/connection-test",
    permission: "connections.test",
    summary: "Send a test message to each node and back, through the normal queues",
    command: "lagemodul connection-test",
    result: Type.Object({ accesses: Type.Array(api.AccessTest) }),
    audit: (_input, result) => ({ content: result }),
    handle: async ({ uplink, pings }) => ({
      accesses: await Promise.all(
        uplink.status().map(async ({ url, node, reason }): Promise<api.AccessTest> => {
          return {
            url,
            ...(node && !reason ? await pings.testConnection(node) : { passed: false, milliseconds: 0, reason }),
          };
        }),
      ),
    }),
  }),
  exportForCourier: route({
    method: "POST",
    path: "/courier/export",
    permission: "courier.export",
    summary: "One batch of the sealed messages and receipts that wait for the recipients within `to`, or for anyone",
    command: "courier export",
    body: Strict({ to: Type.Optional(Oid), after: Type.Optional(Type.Integer()) }),
    result: api.CourierBatch,
    audit: ({ body }, batch) => ({
      object: body.to ?? "everyone",
      content: batch && {
        receipts: batch.receipts,
        messageIds: batch.envelopes.flatMap(({ messageIds }) => messageIds),
      },
    }),
    handle: (lagemodul, { body }) => exportForCourier(lagemodul, body.to, body.after ?? 0),
  }),
  importFromCourier: route({
    method: "POST",
    path: "/courier/import",
    permission: "courier.import",
    summary: "Take in one batch from a courier",
    command: "courier import",
    body: Strict({
      envelopes: Type.Array(Type.Unknown(), { maxItems: 1000 }),
      records: Type.Array(Type.String(), { maxItems: 1000 }),
    }),
    result: api.CourierResult,
    audit: ({ body: { envelopes, records } }, result) => ({
      // A fault's words may tell of a message's content.
      content: { envelopes: envelopes.length, records: records.length, ...result, faults: result?.faults.length },
    }),
    handle: (lagemodul, { body }) => importFromCourier(lagemodul, body.envelopes, body.records),
  }),
};

function presentState({ outbox }: Lagemodul, messageId: string): CurrentTraceState {
  const recipients = outbox.messageState(messageId, () => true)?.recipients;
  return { outbox: recipients?.map(({ oid, state, statusCode }) => ({ oid, state, statusCode })) };
}

/** For the Lagemodul's own operator. */
export const LAGEMODUL_API = {
  title: "a Lagemodul",
  permissions: PERMISSIONS,
  routes,
  settings: SETTINGS,
  presentState,
};
