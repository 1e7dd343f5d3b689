import { agsOf } from "../../common/protocol/address/ags.js";
import { isOid } from "../../common/protocol/address/oid.js";
import { VidalError } from "../../common/base/errors.js";
import { UCRI_BASE, VIDAL_BASE, type Account } from "../../common/protocol/http/client-api.js";
import { VERSION } from "../../common/base/version.js";
import type { Lagemodul } from "../assemble.js";
import { registryEntry } from "../register/ucri-registry.js";
import { statusOf } from "../monitoring/status.js";
import type { ClientApi } from "./guard.js";
import { checkDowntime } from "./request-schemas.js";

const INFO = { apiVersion: "2.0.0", ucrmProvider: "VIDaL", ucrmProductName: "VIDaL Lagemodul", ucrmVersion: VERSION };
const STATUS = { normal: 0, starting: 1, faulty: 2 };

/** A Lagemodul that has a copy of the register works normally with the platform away. */
export function infoOf({ directory, uplink, store, foreign }: Lagemodul): typeof INFO & { status: number } {
  const hasRegister = uplink.links.length === 0 || directory.records.all("node").length > 0;
  const started = hasRegister && foreign.unpolledPeers.size === 0;
  return { ...INFO, status: store.writeFault ? STATUS.faulty : started ? STATUS.normal : STATUS.starting };
}

/** What a participant can learn about the network and about its own Lagemodul. */
export function addRegistryRoutes({ routes, lagemodul, callerOf, requireOid }: ClientApi): void {
  const { directory, credentials, participants, uplink } = lagemodul;
  const { rootOid } = credentials.trust;

  routes.get(`${UCRI_BASE}/info`, () => infoOf(lagemodul));

  routes.get(`${UCRI_BASE}/registry`, () => ({
    commParticipants: [...directory.all()].map(([id, address]) => registryEntry(lagemodul, id, address)),
  }));

  routes.get<{ Params: { id: string } }>(`${UCRI_BASE}/registry/:id`, async ({ params: { id } }) => {
    if (!isOid(id)) throw new VidalError("NOT_FOUND", "id is no OID. Give numbers joined by dots.");
    if (!directory.find(id)) await Promise.all([uplink.refreshRecords(), lagemodul.foreign.lookUp(id)]);
    const address = directory.find(id);
    if (address) return registryEntry(lagemodul, id, address);
    throw new VidalError("NOT_FOUND", directory.unknownAddressError(id).message);
  });

  routes.get(`${VIDAL_BASE}/account`, (request): Account => ({
    lagemodul: credentials.identity.oid,
    rootOid,
    services: lagemodul.config.services,
    participants: callerOf(request).account.oids.map((oid) => ({
      oid,
      systemName: participants.ownerOf(oid)?.systemName ?? "",
      ags: agsOf(rootOid, oid),
      lastSequenceId: lagemodul.inbox.lastSequence(oid),
    })),
  }));

  routes.get(`${VIDAL_BASE}/status`, (request) => statusOf(lagemodul, callerOf(request).account.oids));

  routes.get<{ Params: { appId: string; appVersion: string } }>(
    `${VIDAL_BASE}/applications/:appId/:appVersion`,
    ({ params }) => {
      const found = lagemodul.applications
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
      const now = lagemodul.clock.now();
      const downtime = given && {
        from: given.from ? Date.parse(given.from) : now,
        until: Date.parse(given.until),
        reason: given.reason,
      };
      if (downtime && downtime.until <= Math.max(downtime.from, now)) {
        throw new VidalError("INVALID_REQUEST", `"until" must lie in the future, and after "from".`);
      }
      await participants.annotate(participants.inboxOf(oid), { downtime });
      await lagemodul.ownEntry.update();
      return reply.code(204).send();
    },
  });
}
