import { isIP } from "node:net";
import { LAGEMODUL_PERMISSIONS, LAGEMODUL_ROUTES } from "../../common/admin/api/lagemodul-routes.js";
import type { AccessTest } from "../../common/admin/api/lagemodul-schemas.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { httpsUrl } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import type { CurrentTraceState } from "../../common/observe/trace/service-trace.js";
import { waitForFirstAttempts } from "../../common/protocol/link/all-nodes.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { LagemodulConfig } from "../config.js";
import type { CourierExchange } from "../delivery/courier.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { Outbox } from "../delivery/outbound/outbox.js";
import type { PingHandler } from "../delivery/pings.js";
import type { StatusReporter } from "../monitoring/status.js";
import type { Participants } from "../participants/participants.js";
import type { OwnEntry } from "../register/own-entry.js";
import type { Epoch } from "../uplink/epoch.js";
import type { Uplink } from "../uplink/uplink.js";
import { SETTINGS } from "./settings.js";

export interface LagemodulManagementDeps {
  config: Pick<LagemodulConfig, "listen">;
  credentials: Credentials;
  directory: Directory;
  participants: Participants;
  ownEntry: OwnEntry;
  uplink: Uplink;
  epoch: Epoch;
  pings: PingHandler;
  inbox: Inbox;
  outbox: Outbox;
  courier: CourierExchange;
  statusReporter: StatusReporter;
}

const LOGIN_WAIT_MS = 15_000;
const LOGGED_OUT = `Its operator has logged the Lagemodul out, so messages wait. Run "vidal lagemodul login".`;

/**
 * The Client API's address for a new participant: the host that it listens on if the certificate names that, and
 * otherwise the certificate's first host.
 */
function clientUrl({ config: { listen }, credentials: { certificate } }: LagemodulManagementDeps): string {
  const named = isIP(listen.host) ? certificate.checkIP(listen.host) : certificate.checkHost(listen.host);
  const first = /(?:DNS|IP Address):([^,]+)/.exec(certificate.subjectAltName ?? "")?.[1];
  return httpsUrl(named ?? first ?? listen.host, listen.port);
}

const handlers: RouteHandlers<typeof LAGEMODUL_ROUTES, LagemodulManagementDeps> = {
  status: {
    handle: ({ statusReporter }) => statusReporter.status(),
  },
  logInToPlatform: {
    exclusive: true,
    handle: async (deps) => {
      for (const link of deps.uplink.links) link.start();
      await waitForFirstAttempts(deps.uplink.links, LOGIN_WAIT_MS);
      return deps.statusReporter.status();
    },
  },
  activate: {
    exclusive: true,
    handle: async ({ epoch, uplink, ownEntry, statusReporter }) => {
      await epoch.raise();
      await waitForFirstAttempts(uplink.links, LOGIN_WAIT_MS);
      await ownEntry.update();
      return statusReporter.status();
    },
  },
  logOutOfPlatform: {
    exclusive: true,
    handle: async (deps) => {
      await Promise.all(deps.uplink.links.map((link) => link.stop(LOGGED_OUT)));
      return deps.statusReporter.status();
    },
  },
  participants: {
    handle: ({ participants, inbox }) => ({
      participants: participants.all().map((participant) => ({
        ...participant,
        accounts: participants.accountsOf(participant.oid).map(({ username, role }) => ({ username, role })),
        waiting: inbox.waitingCount(participant.oid),
      })),
    }),
  },
  addParticipant: {
    audit: ({ body }, added) => ({ object: added?.oid ?? body.oid }),
    handle: async (deps, { body: { username, role, oid: wanted, ...settings } }) => {
      const { directory, participants, ownEntry } = deps;
      if (wanted && directory.records.get("revocation", wanted)?.body.deleted) {
        throw new VidalError("CONFLICT", `oid: the platform has removed ${wanted} for good. Use the next number.`);
      }
      const password = randomPassword();
      const account = { username, role, passwordHash: await hashPassword(password) };
      const revoked = directory.records.all("revocation").map(({ body }) => body.oid);
      const oid = await participants.add({ ...settings, oid: wanted }, account, revoked);
      await ownEntry.update();
      return { oid, url: clientUrl(deps), username, password };
    },
  },
  removeParticipant: {
    handle: async ({ participants, ownEntry }, { params }) => {
      await participants.remove(params.oid);
      await ownEntry.update();
    },
  },
  testConnection: {
    audit: (_input, result) => ({ content: result }),
    handle: async ({ uplink, pings }) => ({
      accesses: await Promise.all(
        uplink.status().map(async ({ url, node, reason }): Promise<AccessTest> => {
          if (!node || reason) return { url, passed: false, milliseconds: 0, reason };
          return { url, ...(await pings.testConnection(node)) };
        }),
      ),
    }),
  },
  exportForCourier: {
    audit: ({ body }, batch) => ({
      object: body.to ?? "everyone",
      content: batch && {
        receipts: batch.receipts,
        messageIds: batch.envelopes.flatMap(({ messageIds }) => messageIds),
      },
    }),
    handle: ({ courier, epoch }, { body }) => {
      // A courier's file holds the register entry, which only the active Lagemodul may publish.
      epoch.requireActive();
      return courier.exportBatch(body.to, body.after ?? 0);
    },
  },
  importFromCourier: {
    audit: ({ body: { envelopes, records } }, result) => ({
      // The reasons for turning a message away may reveal its content, so only their number is audited.
      content: { envelopes: envelopes.length, records: records.length, ...result, faults: result?.faults.length },
    }),
    handle: ({ courier, epoch }, { body }) => {
      epoch.requireActive();
      return courier.importBatch(body.envelopes, body.records);
    },
  },
};

function presentState({ outbox }: LagemodulManagementDeps, messageId: string): CurrentTraceState {
  const recipients = outbox.messageState(messageId, () => true)?.recipients;
  return { outbox: recipients?.map(({ oid, state, statusCode }) => ({ oid, state, statusCode })) };
}

/** The management API for the Lagemodul's own operator. What the platform's administrators may do is in orders.ts. */
export const LAGEMODUL_API = {
  title: "a Lagemodul",
  permissions: LAGEMODUL_PERMISSIONS,
  routes: LAGEMODUL_ROUTES,
  handlers,
  settings: SETTINGS,
  presentState,
};
