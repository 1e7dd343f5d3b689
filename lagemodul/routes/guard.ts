import type { FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import type { HttpRoutes, MutualTlsServer } from "../../common/protocol/http/mutual-tls-server.js";
import type { Identity } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Authenticator, ClientCaller } from "../participants/authentication.js";
import type { Participants } from "../participants/participants.js";
import type { OwnEntry } from "../register/own-entry.js";
import { FairShare } from "./fair-share.js";
import type { MemoryGuard } from "./memory-guard.js";
import { RequestRate } from "./request-rate.js";

const SMALL_BODY_BYTES = 16 * 1024;
/** A body whose length is not declared counts as this large. */
const UNDECLARED_BYTES = 256 * 1024;

/**
 * The size that a request counts as for the fair share. A body above the limit counts as 0, as it is refused unread.
 */
function bodyBytes({ headers }: FastifyRequest): number {
  if (headers["transfer-encoding"]) return UNDECLARED_BYTES;
  const declared = Number(headers["content-length"] ?? 0);
  return declared > LIMITS.requestBytes ? 0 : declared;
}

/**
 * The Client API's server. `peerOf` gives undefined on a standalone Lagemodul that knows its callers by their tokens
 * alone.
 */
export interface ClientServer extends Pick<MutualTlsServer, "routes" | "listen" | "close" | "disconnect"> {
  peerOf(request: FastifyRequest): Identity | undefined;
}

/** The Client API's routes behind the guard, with the functions by which a route learns about its caller. */
export interface ClientApi {
  routes: HttpRoutes;

  callerOf: (request: FastifyRequest) => ClientCaller;
  /** Whether the caller's account holds this OID, itself or as a gateway. */
  holds: (request: FastifyRequest, oid: string) => boolean;
  /**
   * Throws unless the caller's account holds this OID and it is in the register. `field` is where the request names the
   * OID.
   */
  requireOid: (request: FastifyRequest, oid: string, field: string) => void;
}

interface GuardDeps {
  authenticator: Authenticator;
  participants: Participants;
  directory: Directory;
  ownEntry: OwnEntry;
  memory: MemoryGuard;
  requestsPerSecond: number;
}

/**
 * Adds `/token`, and guards every other route: a request needs a token that fits its certificate, must keep to the rate
 * limit, must fit into the memory, and waits for its fair share.
 */
export function guardRoutes(server: ClientServer, deps: GuardDeps): ClientApi {
  const { routes } = server;
  const { authenticator, participants, directory, ownEntry, memory, requestsPerSecond } = deps;
  const callers = new WeakMap<FastifyRequest, ClientCaller>();
  const rate = new RequestRate(requestsPerSecond);
  const share = new FairShare();
  const sendPath = `${UCRI_BASE}/messaging/send`;
  const tokenPath = `${UCRI_BASE}/token`;

  memory.watch(routes);
  // This hook runs before the body is read, so an unauthorised or waiting request takes no memory for it.
  routes.addHook("onRequest", async (request, reply) => {
    const peer = server.peerOf(request);
    if (peer) await rate.admit(peer.oid);
    if (request.routeOptions.url === tokenPath) return;
    const caller = await authenticator.authenticate(peer, request.headers.authorization);
    if (!peer) await rate.admit(caller.oid);
    callers.set(request, caller);
    memory.admit(request, reply, caller.oid);
    const isSend = request.routeOptions.url === sendPath;
    const bytes = bodyBytes(request);
    if (!isSend && bytes < SMALL_BODY_BYTES) return;
    const endTurn = await share.waitForTurn(caller.oid, bytes, (leave) => request.raw.once("close", leave));
    if (reply.raw.closed) endTurn();
    else reply.raw.on("close", endTurn);
    // Only a send keeps its turn until the answer. Other routes may wait long, as `receive` does, so their turn ends
    // once the body is read.
    if (!isSend) request.raw.on("end", endTurn);
  });

  routes.get(tokenPath, async (request, reply) => {
    const peer = server.peerOf(request);
    const token = await authenticator.issueToken(peer, request.headers.authorization);
    // A revoked participant that comes back with a new certificate must be in the register again before it uses its
    // token.
    if (peer && !directory.find(peer.oid)) await ownEntry.update();
    return reply.header("cache-control", "no-store").send({ token });
  });

  const callerOf = (request: FastifyRequest): ClientCaller => callers.get(request)!;
  const holds = (request: FastifyRequest, oid: string): boolean =>
    callerOf(request).account.oids.includes(participants.ownerOf(oid)?.oid ?? "");
  const requireOid = (request: FastifyRequest, oid: string, field: string): void => {
    const held = holds(request, oid);
    if (held && directory.find(oid)) return;
    if (held) throw new VidalError("FORBIDDEN_OID", `${field}: ${directory.unknownAddressError(oid).message}`);
    const remedy = `Use ${callerOf(request).account.oids.slice(0, 5).join(" or ")}.`;
    if (directory.find(oid) || directory.group(oid) || directory.isNode(oid)) {
      throw new VidalError("FORBIDDEN_OID", `${field}: ${oid} does not belong to this account. ${remedy}`);
    }
    throw new VidalError("UNKNOWN_DESTINATION", `${field}: ${oid} is not in the register. ${remedy}`);
  };
  return { routes, callerOf, holds, requireOid };
}
