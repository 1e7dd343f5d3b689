import { Type } from "typebox";
import { isGroupOid, isOid } from "../../common/protocol/address/oid.js";
import { Strict } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import { NodeStatus, RegisteredLagemodul } from "../../common/admin/api/node-schemas.js";
import type { SignedRecord } from "../../common/protocol/records/record.js";
import { VERSION } from "../../common/base/version.js";
import type { NodeApiDeps } from "./api-deps.js";
import { route } from "./permissions.js";

const UNREGISTERED_REMEDY =
  "Nothing was revoked; check the OID. For an administrator, or a certificate that was never used, add --unregistered.";

const iso = (time: number): string => new Date(time).toISOString();

async function describe(
  node: NodeApiDeps,
  { body: entry, signer }: SignedRecord<"entry">,
): Promise<RegisteredLagemodul> {
  const { directory, sessions, accesses, queues } = node;
  const fate = (oid: string): "removed" | "revoked" =>
    directory.records.get("revocation", oid)?.body.deleted ? "removed" : "revoked";
  const presence = sessions.presenceOf(entry.oid);
  const access = accesses.get(entry.oid);
  const whereabouts = sessions.get(entry.oid) ? "connected" : presence ? "connected elsewhere" : "away";
  return {
    oid: entry.oid,
    name: signer.name,
    operator: entry.operator,
    state: directory.isRevoked(signer) ? fate(entry.oid) : whereabouts,
    certificate: { issuedAt: iso(signer.issuedAt), notAfter: iso(signer.notAfter) },
    encryptionKeyId: entry.encryptionKey.kid,
    participants: entry.participants.map((participant) => {
      const available = presence?.online.includes(participant.oid) ? "online" : "offline";
      const gone = fate(directory.isRevoked(signer) ? entry.oid : participant.oid);
      return { ...participant, status: directory.find(participant.oid) ? available : gone };
    }),
    version: access?.version,
    lastSeenAt: access && iso(whereabouts === "connected" ? Date.now() : access.seenAt),
    queueDepth: access && (await queues.depth(access)),
    narrow: presence && presence.only !== undefined,
  };
}

/** Voids every certificate that an OID has had so far. Removal does so for good. */
async function revoke(
  { publisher, directory, credentials }: NodeApiDeps,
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
    // A mistyped OID must neither be burnt for ever, nor let someone believe that a stolen key is void.
    if (deleted) throw new VidalError("NOT_FOUND", directory.unknownAddressError(oid).message);
    if (!unregistered) throw new VidalError("NOT_FOUND", `${oid} is not in the register. ${UNREGISTERED_REMEDY}`);
  }
  await publisher.publish("revocation", oid, (latest) => {
    if (latest?.body.deleted) return latest.body;
    // The CA's clock may be ahead of this one.
    const issued = [holder?.signer.issuedAt ?? 0, participant?.recertifiedAt ?? 0];
    return { kind: "revocation", oid, upTo: Math.max(Date.now(), ...issued, (latest?.body.upTo ?? 0) + 1), deleted };
  });
}

function statusOf({ credentials, queues, peers, federation, directory: { records } }: NodeApiDeps): NodeStatus {
  const { oid, name } = credentials.identity;
  const reason = queues.broker.fault;
  return {
    oid,
    name,
    version: VERSION,
    time: iso(Date.now()),
    broker: { accepting: reason === undefined, reason },
    peers: peers.map(({ url, session, downReason: fault }) => ({
      url,
      oid: session?.node.oid,
      linked: !!session,
      federated: !!session && federation.isHealthy(session.node.oid),
      reason: fault,
    })),
    records: { count: records.inventory().length, fingerprint: records.fingerprint },
  };
}

/** The node's state, and who takes part. */
export const registerRoutes = {
  status: route({
    method: "GET",
    path: "/status",
    permission: "status.read",
    summary: "The node's broker, peers and records",
    command: "admin status",
    result: NodeStatus,
    handle: statusOf,
  }),
  register: route({
    method: "GET",
    path: "/register",
    permission: "register.read",
    summary: "List every Lagemodul and participant, with state and queue depth",
    command: "admin register",
    result: Type.Object({ lagemodule: Type.Array(RegisteredLagemodul) }),
    handle: async (node) => ({
      lagemodule: await Promise.all(node.directory.records.all("entry").map((entry) => describe(node, entry))),
    }),
  }),
  remove: route({
    method: "DELETE",
    path: "/register/:oid",
    permission: "register.remove",
    summary: "Remove a participant, a Lagemodul or a node for good",
    command: "admin remove",
    handle: (node, { params }) => revoke(node, params.oid, { deleted: true }),
  }),
  revoke: route({
    method: "POST",
    path: "/register/:oid/revocation",
    permission: "register.revoke",
    summary: "Void every certificate that an OID has had; it can come back with a new one",
    command: "admin revoke",
    body: Strict({
      unregistered: Type.Optional(Type.Boolean({ description: "Allows an OID that is in no register" })),
    }),
    handle: (node, { params, body }) => revoke(node, params.oid, body),
  }),
};
