import type { X509Certificate } from "node:crypto";
import type { TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import type { HttpRoutes } from "../../common/protocol/http/mutual-tls-server.js";
import type { Authenticator } from "../participants/authentication.js";
import type { PeerSettings } from "../config.js";
import type { Lagemodul } from "../assemble.js";
import { infoOf } from "../routes/registry.js";
import { RequestRate } from "../routes/request-rate.js";
import { acceptFromPeer } from "./incoming-messages.js";
import type { AvailabilityAnnouncer } from "./availability-announcer.js";
import { certificateMismatch } from "./certificates.js";
import type { PeerLink } from "./peer-link.js";
import { ownRegistry } from "./own-registry.js";
import { P2P_BASE } from "./wire-format.js";

/** A broken request is 460 on the Client API and 480 here. */
const INVALID = { client: 460, p2p: 480 };

export interface ConnectedPeer {
  peer: PeerSettings;
  issuers: X509Certificate[];
  link: PeerLink;
  announcer: AvailabilityAnnouncer;
}

/** UCRI2's P2P API. `signIn` knows one account for each partner. */
export function addPeerRoutes(
  routes: HttpRoutes,
  lagemodul: Lagemodul,
  authenticator: Authenticator,
  partners: ConnectedPeer[],
): void {
  const { config, foreign } = lagemodul;
  const callers = new WeakMap<FastifyRequest, ConnectedPeer>();
  const certified = new WeakMap<object, ConnectedPeer>();
  const rate = new RequestRate(config.limits.requestsPerSecond);
  const tokenPath = `${P2P_BASE}/token`;

  const checkCertificate = (socket: TLSSocket, partner: ConnectedPeer): void => {
    if (config.p2p.security !== "mutual-tls" || certified.get(socket) === partner) return;
    const owns = (oid: string): boolean => foreign.peerOf(oid) === partner.peer;
    const objection = certificateMismatch(socket.getPeerX509Certificate()!, partner.issuers, owns);
    if (objection) throw new VidalError("UNAUTHORIZED", objection);
    certified.set(socket, partner);
  };

  const recognise = async (request: FastifyRequest, authorization: string | undefined): Promise<ConnectedPeer> => {
    const { oid } = await authenticator.authenticate(undefined, authorization);
    const partner = partners.find(({ peer }) => peer.oid === oid)!;
    checkCertificate(request.raw.socket as TLSSocket, partner);
    await rate.admit(oid);
    return partner;
  };

  // Before the body is read, so that a stranger costs nothing.
  routes.addHook("onRequest", async (request) => {
    if (request.routeOptions.url !== tokenPath)
      callers.set(request, await recognise(request, request.headers.authorization));
  });

  routes.addHook("preSerialization", (_request, reply, body: { code?: number }, done) => {
    done(null, reply.statusCode >= 400 && body.code === INVALID.client ? { ...body, code: INVALID.p2p } : body);
  });

  routes.get(tokenPath, async (request, reply) => {
    const token = await authenticator.issueToken(undefined, request.headers.authorization);
    (await recognise(request, `Bearer ${token}`)).link.heardFrom();
    return reply.header("cache-control", "no-store").send({ token });
  });

  routes.get(`${P2P_BASE}/info`, () => infoOf(lagemodul));

  routes.get(`${P2P_BASE}/registry`, (request) => {
    callers.get(request)!.announcer.registryRead();
    return { commParticipants: ownRegistry(lagemodul) };
  });

  routes.post(`${P2P_BASE}/messaging/send`, (request) =>
    acceptFromPeer(lagemodul, callers.get(request)!.peer, request.body),
  );
}
