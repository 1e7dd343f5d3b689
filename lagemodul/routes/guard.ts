import type { FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import type { MutualTlsServer, HttpRoutes } from "../../common/protocol/http/mutual-tls-server.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Identity } from "../../common/protocol/pki/trust.js";
import type { ClientCaller } from "../participants/authentication.js";
import type { Lagemodul } from "../assemble.js";
import { FairShare } from "./fair-share.js";
import { RequestRate } from "./request-rate.js";

const SMALL_BODY_BYTES = 16 * 1024;
/** What a body counts as whose length is not declared. */
const UNDECLARED_BYTES = 256 * 1024;

/** One that declares too many is refused unread. */
function bodyBytes({ headers }: FastifyRequest): number {
  if (headers["transfer-encoding"]) return UNDECLARED_BYTES;
  const declared = Number(headers["content-length"] ?? 0);
  return declared > LIMITS.requestBytes ? 0 : declared;
}

/** A standalone Lagemodul's may know its callers by their tokens alone. */
export interface ClientServer extends Pick<MutualTlsServer, "routes" | "listen" | "close" | "disconnect"> {
  peerOf(request: FastifyRequest): Identity | undefined;
}

/** The participants' routes, with what each needs to know about its caller. */
export interface ClientApi {
  routes: HttpRoutes;
  lagemodul: Lagemodul;
  callerOf: (request: FastifyRequest) => ClientCaller;
  /** Whether the caller's account holds this OID, itself or as a gateway. */
  holds: (request: FastifyRequest, oid: string) => boolean;
  /** Throws unless it does. `field` is where the request names the OID. */
  requireOid: (request: FastifyRequest, oid: string, field: string) => void;
}

/** Admits to every route but `/token` only callers with a token that fits their certificate. */
export function guardRoutes(server: ClientServer, lagemodul: Lagemodul): ClientApi {
  const { routes } = server;
  const { authenticator, participants, directory, config } = lagemodul;
  const callers = new WeakMap<FastifyRequest, ClientCaller>();
  const rate = new RequestRate(config.limits.requestsPerSecond);
  const share = new FairShare();
  const sendPath = `${UCRI_BASE}/messaging/send`;
  const tokenPath = `${UCRI_BASE}/token`;

  // Before the body is read, so that a stranger costs nothing.
  routes.addHook("onRequest", async (request, reply) => {
    const peer = server.peerOf(request);
    if (peer) await rate.admit(peer.oid);
    if (request.routeOptions.url === tokenPath) return;
    const caller = await authenticator.authenticate(peer, request.headers.authorization);
    if (!peer) await rate.admit(caller.oid);
    callers.set(request, caller);
    const isSend = request.routeOptions.url === sendPath;
    const bytes = bodyBytes(request);
    if (!isSend && bytes < SMALL_BODY_BYTES) return;
    const endTurn = await share.waitForTurn(caller.oid, bytes);
    if (reply.raw.closed) endTurn();
    else reply.raw.on("close", endTurn);
    // Other routes may wait long for something else, as `receive` does.
    if (!isSend) request.raw.on("end", endTurn);
  });

  routes.get(tokenPath, async (request, reply) => {
    const peer = server.peerOf(request);
    const token = await authenticator.issueToken(peer, request.headers.authorization);
    // A participant that comes back with a new certificate is in the register again before it acts.
    if (peer && !directory.find(peer.oid)) await lagemodul.ownEntry.update();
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
  return { routes, lagemodul, callerOf, holds, requireOid };
}
