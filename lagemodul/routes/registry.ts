import { VidalError } from "../../common/base/errors.js";
import { agsOf } from "../../common/protocol/address/ags.js";
import { isOid } from "../../common/protocol/address/oid.js";
import { UCRI_BASE, VIDAL_BASE, type Account } from "../../common/protocol/http/client-api.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import type { LagemodulConfig } from "../config.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { StatusReporter } from "../monitoring/status.js";
import type { Participants } from "../participants/participants.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { Applications } from "../register/applications.js";
import type { OwnEntry } from "../register/own-entry.js";
import type { UcriRegistry } from "../register/ucri-registry.js";
import type { Uplink } from "../uplink/uplink.js";
import type { ClientApi } from "./guard.js";
import { checkDowntime } from "./request-schemas.js";

interface RegistryRoutesDeps {
  config: Pick<LagemodulConfig, "services">;
  credentials: Credentials;
  clock: Clock;
  directory: Directory;
  registry: UcriRegistry;
  applications: Applications;
  participants: Participants;
  foreign: ForeignRegister;
  ownEntry: OwnEntry;
  uplink: Uplink;
  inbox: Inbox;
  statusReporter: StatusReporter;
}

/** The routes by which a participant learns about the network and its own Lagemodul, and announces a down-time. */
export function addRegistryRoutes({ routes, callerOf, requireOid }: ClientApi, deps: RegistryRoutesDeps): void {
  const { config, credentials, clock, directory, registry, applications } = deps;
  const { participants, foreign, ownEntry, uplink, inbox, statusReporter } = deps;
  const { rootOid } = credentials.trust;

  routes.get(`${UCRI_BASE}/info`, () => statusReporter.ucriInfo());

  routes.get(`${UCRI_BASE}/registry`, () => ({
    commParticipants: [...directory.all()].map(([id, address]) => registry.entryOf(id, address)),
  }));

  routes.get<{ Params: { id: string } }>(`${UCRI_BASE}/registry/:id`, async ({ params: { id } }) => {
    if (!isOid(id)) throw new VidalError("NOT_FOUND", "id is no OID. Give numbers joined by dots.");
    if (!directory.find(id)) await Promise.all([uplink.refreshRecords(), foreign.lookUp(id)]);
    const address = directory.find(id);
    if (address) return registry.entryOf(id, address);
    throw new VidalError("NOT_FOUND", directory.unknownAddressError(id).message);
  });

  routes.get(`${VIDAL_BASE}/account`, (request): Account => ({
    lagemodul: credentials.identity.oid,
    rootOid,
    services: config.services,
    participants: callerOf(request).account.oids.map((oid) => ({
      oid,
      systemName: participants.ownerOf(oid)?.systemName ?? "",
      ags: agsOf(rootOid, oid),
      lastSequenceId: inbox.lastSequence(oid),
    })),
  }));

  routes.get(`${VIDAL_BASE}/status`, (request) => statusReporter.status(callerOf(request).account.oids));

  routes.get<{ Params: { appId: string; appVersion: string } }>(
    `${VIDAL_BASE}/applications/:appId/:appVersion`,
    ({ params }) => {
      const found = applications
        .all()
        .find(({ appId, appVersion }) => appId === params.appId && appVersion === params.appVersion);
      if (found) return found;
      throw new VidalError("NOT_FOUND", "There is no such application. The registry lists those in use.");
    },
  );

  routes.route<{ Params: { oid: string } }>({
    method: ["PUT", "DELETE"],
    url: `${VIDAL_BASE}/participants/:oid/downtime`,
    handler: async (request, reply) => {
      const oid = request.params.oid.slice(0, 200);
      requireOid(request, oid, "oid");
      const given = request.method === "PUT" ? checkDowntime(request.body) : undefined;
      const now = clock.now();
      const downtime = given && {
        from: given.from ? Date.parse(given.from) : now,
        until: Date.parse(given.until),
        reason: given.reason,
      };
      if (downtime && downtime.until <= Math.max(downtime.from, now)) {
        throw new VidalError("INVALID_REQUEST", `"until" must lie in the future, and after "from".`);
      }
      await participants.annotate(participants.inboxOf(oid), { downtime });
      await ownEntry.update();
      return reply.code(204).send();
    },
  });
}
