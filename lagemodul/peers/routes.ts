import type { X509Certificate } from "node:crypto";
import type { TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { HttpRoutes } from "../../common/protocol/http/mutual-tls-server.js";
import type { LagemodulConfig, PeerSettings } from "../config.js";
import type { StatusReporter } from "../monitoring/status.js";
import type { Authenticator } from "../participants/authentication.js";
import type { MemoryGuard } from "../routes/memory-guard.js";
import { RequestRate } from "../routes/request-rate.js";
import type { AvailabilityAnnouncer } from "./availability-announcer.js";
import { certificateMismatch } from "./certificates.js";
import type { ForeignRegister } from "./foreign-register.js";
import type { PeerLink } from "./peer-link.js";
import { P2P_BASE } from "./wire-format.js";

/** UCRI2's code for an invalid request is 460 on the Client API, and 480 on the P2P API. */
const INVALID = { client: 460, p2p: 480 };

export interface ConnectedPeer {
  peer: PeerSettings;
  issuers: X509Certificate[];
  link: PeerLink;
  announcer: AvailabilityAnnouncer;
}

interface PeerRoutesDeps {
  config: Pick<LagemodulConfig, "limits" | "p2p">;
  foreign: ForeignRegister;
  statusReporter: StatusReporter;
  memory: MemoryGuard;
  /** This authenticator has one account for each peer. */
  authenticator: Authenticator;
  /** This list is filled once the listener is open. */
  connectedPeers: ConnectedPeer[];
  listRegistry: () => object[];
  acceptMessage: (peer: PeerSettings, body: unknown) => Promise<SentMessage>;
}

/** Adds the routes of UCRI2's P2P API. */
export function addPeerRoutes(routes: HttpRoutes, deps: PeerRoutesDeps): void {
  const { config, foreign, statusReporter, memory, authenticator, connectedPeers, listRegistry, acceptMessage } = deps;
  const callers = new WeakMap<FastifyRequest, ConnectedPeer>();
  const certified = new WeakMap<object, ConnectedPeer>();
  const rate = new RequestRate(config.limits.requestsPerSecond);
  const tokenPath = `${P2P_BASE}/token`;

  const checkCertificate = (socket: TLSSocket, caller: ConnectedPeer): void => {
    if (config.p2p.security !== "mutual-tls" || certified.get(socket) === caller) return;
    const owns = (oid: string): boolean => foreign.peerOf(oid) === caller.peer;
    const mismatch = certificateMismatch(socket.getPeerX509Certificate()!, caller.issuers, owns);
    if (mismatch) throw new VidalError("UNAUTHORIZED", mismatch);
    certified.set(socket, caller);
  };

  const authenticate = async (request: FastifyRequest, authorization: string | undefined): Promise<ConnectedPeer> => {
    const { oid } = await authenticator.authenticate(undefined, authorization);
    const caller = connectedPeers.find(({ peer }) => peer.oid === oid)!;
    checkCertificate(request.raw.socket as TLSSocket, caller);
    await rate.admit(oid);
    return caller;
  };

  memory.watch(routes);
  // This hook runs before the body is read, so an unauthorised request takes no memory for it.
  routes.addHook("onRequest", async (request, reply) => {
    if (request.routeOptions.url === tokenPath) return;
    const caller = await authenticate(request, request.headers.authorization);
    callers.set(request, caller);
    memory.admit(request, reply, caller.peer.oid);
  });

  routes.addHook("preSerialization", (_request, reply, body: { code?: number }, done) => {
    done(null, reply.statusCode >= 400 && body.code === INVALID.client ? { ...body, code: INVALID.p2p } : body);
  });

  routes.get(tokenPath, async (request, reply) => {
    const token = await authenticator.issueToken(undefined, request.headers.authorization);
    (await authenticate(request, `Bearer ${token}`)).link.heardFrom();
    return reply.header("cache-control", "no-store").send({ token });
  });

  routes.get(`${P2P_BASE}/info`, () => statusReporter.ucriInfo());

  routes.get(`${P2P_BASE}/registry`, (request) => {
    callers.get(request)!.announcer.registryRead();
    return { commParticipants: listRegistry() };
  });

  routes.post(`${P2P_BASE}/messaging/send`, (request) => acceptMessage(callers.get(request)!.peer, request.body));
}
