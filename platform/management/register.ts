/** The management handlers that show the node's status and the register, and that revoke or remove an OID. */
import type { REGISTER_ROUTES } from "../../common/admin/api/node-routes.js";
import type { NodeStatus, RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { VidalError } from "../../common/base/errors.js";
import { VERSION } from "../../common/base/version.js";
import { isGroupOid, isOid } from "../../common/protocol/address/oid.js";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { SignedRecord } from "../../common/protocol/records/record.js";
import type { FederationProbe } from "../broker/federation-probe.js";
import type { Queues } from "../broker/queues.js";
import type { Twins } from "../epochs/twins.js";
import type { RecordPublisher } from "../record-publisher.js";
import type { RecordThrottle } from "../record-throttle.js";
import type { StreamSessions } from "../sessions/stream-sessions.js";
import type { AccessTable } from "../storage.js";

export interface RegisterHandlerDeps {
  credentials: Credentials;
  directory: Directory;
  publisher: RecordPublisher;
  queues: Queues;
  accesses: AccessTable;
  sessions: StreamSessions;
  peers: NodeLink[];
  federation: FederationProbe;
  twins: Twins;
  throttle: RecordThrottle;
}

const UNREGISTERED_REMEDY =
  "Nothing was revoked; check the OID. For an administrator, or a certificate that was never used, add --unregistered.";

const iso = (time: number): string => new Date(time).toISOString();

async function describeLagemodul(
  deps: RegisterHandlerDeps,
  { body: entry, signer }: SignedRecord<"entry">,
): Promise<RegisteredLagemodul> {
  const { directory, sessions, accesses, queues, twins, throttle } = deps;
  const removedOrRevoked = (oid: string): "removed" | "revoked" =>
    directory.records.get("revocation", oid)?.body.deleted ? "removed" : "revoked";
  const presence = sessions.presenceOf(entry.oid);
  const access = accesses.get(entry.oid);
  const ifNotHere = presence ? "connected elsewhere" : "away";
  const connection = sessions.get(entry.oid) ? "connected" : ifNotHere;
  return {
    oid: entry.oid,
    name: signer.name,
    operator: entry.operator,
    state: directory.isRevoked(signer) ? removedOrRevoked(entry.oid) : connection,
    certificate: { issuedAt: iso(signer.issuedAt), notAfter: iso(signer.notAfter) },
    encryptionKeyId: entry.encryptionKey.kid,
    participants: entry.participants.map((participant) => {
      const available = presence?.online.includes(participant.oid) ? "online" : "offline";
      const gone = removedOrRevoked(directory.isRevoked(signer) ? entry.oid : participant.oid);
      return { ...participant, status: directory.find(participant.oid) ? available : gone };
    }),
    version: access?.version,
    lastSeenAt: access && iso(connection === "connected" ? Date.now() : access.seenAt),
    queueDepth: access && (await queues.depth(access)),
    narrow: presence && presence.only !== undefined,
    twinAddress: twins.addressOf(entry.oid),
    heldRecords: throttle.heldOf(entry.oid).length,
  };
}

/** Voids every certificate that an OID has had so far. With `deleted`, it also voids all future ones. */
async function revoke(
  { publisher, directory, credentials }: RegisterHandlerDeps,
  oid: string,
  { deleted = false, unregistered = false },
): Promise<void> {
  if (!isOid(oid) || isGroupOid(credentials.trust.rootOid, oid)) {
    throw new VidalError("INVALID_REQUEST", "Name a Lagemodul, a participant, a node or an administrator by its OID.");
  }
  if (oid === credentials.identity.oid) throw new VidalError("INVALID_REQUEST", "Revoke a node at one of the others.");
  const known = directory.records.get("revocation", oid)?.body;
  if (known?.deleted) return;
  const holder = directory.records.get("entry", oid) ?? directory.records.get("node", oid);
  const participant = directory.find(oid)?.participant;
  if (!known && !holder && !participant) {
    // An unknown OID is probably mistyped. Removing it would use it up for ever, and revoking it would let the
    // administrator believe that a stolen key is void.
    if (deleted) throw new VidalError("NOT_FOUND", directory.unknownAddressError(oid).message);
    if (!unregistered) throw new VidalError("NOT_FOUND", `${oid} is not in the register. ${UNREGISTERED_REMEDY}`);
  }
  await publisher.publish("revocation", oid, (latest) => {
    if (latest?.body.deleted) return latest.body;
    // The CA's clock may be ahead of this one, so the revocation reaches at least to the known certificate's time of
    // issue.
    const issued = [holder?.signer.issuedAt ?? 0, participant?.recertifiedAt ?? 0];
    return { kind: "revocation", oid, upTo: Math.max(Date.now(), ...issued, (latest?.body.upTo ?? 0) + 1), deleted };
  });
}

function statusOf({
  credentials,
  queues,
  peers,
  federation,
  twins,
  directory: { records },
}: RegisterHandlerDeps): NodeStatus {
  const { oid, name } = credentials.identity;
  const reason = queues.broker.fault;
  return {
    oid,
    name,
    version: VERSION,
    time: iso(Date.now()),
    broker: { accepting: reason === undefined, reason },
    peers: peers.map(({ url, session, downReason }) => ({
      url,
      oid: session?.node.oid,
      linked: !!session,
      federated: !!session && federation.isHealthy(session.node.oid),
      reason: downReason,
    })),
    records: { count: records.inventory().length, fingerprint: records.fingerprint },
    twins: twins.all(),
  };
}

export const registerHandlers: RouteHandlers<typeof REGISTER_ROUTES, RegisterHandlerDeps> = {
  status: {
    handle: statusOf,
  },
  register: {
    handle: async (deps) => ({
      lagemodule: await Promise.all(deps.directory.records.all("entry").map((entry) => describeLagemodul(deps, entry))),
    }),
  },
  remove: {
    handle: (deps, { params }) => revoke(deps, params.oid, { deleted: true }),
  },
  revoke: {
    handle: (deps, { params, body }) => revoke(deps, params.oid, body),
  },
};
