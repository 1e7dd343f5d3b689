import type { FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { compileCheck } from "../../common/base/schema-check.js";
import type { MutualTlsServer } from "../../common/protocol/http/mutual-tls-server.js";
import * as protocol from "../../common/protocol/link/wire-format.js";
import type { Identity } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Challenges } from "./challenges.js";
import type { Caller, EpochGate } from "./epoch-gate.js";
import type { Twins } from "./twins.js";

/** Each request may cost a write here and a frame to every other node. A log-in takes up to three. */
const EPOCH_REQUESTS = { perSecond: 5, burst: 50 };
const { NODE_BASE } = protocol;

const checkInstance = compileCheck(protocol.InstanceId);
const checkRequest = compileCheck(protocol.EpochRequest);
const checkProof = compileCheck(protocol.ChallengeProof);
const checkChallenge = compileCheck(protocol.Challenge);
const checkSighting = compileCheck(protocol.TwinSighting);

interface EpochRoutesDeps {
  directory: Directory;
  gate: EpochGate;
  challenges: Challenges;
  twins: Twins;
}

export function callerOf(peer: Identity, { headers, ip }: FastifyRequest): Caller {
  const header = headers[protocol.INSTANCE_HEADER];
  const instance = header === undefined ? undefined : checkInstance(header, "The instance's id");
  return { lagemodul: peer.oid, instance, address: ip };
}

/** Adds the routes under `/platform/v1/epoch`. Call it after `addLinkRoutes`, whose hook admits the callers. */
export function addEpochRoutes(server: MutualTlsServer, { directory, gate, challenges, twins }: EpochRoutesDeps): void {
  const { routes } = server;
  const rate = new RateLimit(EPOCH_REQUESTS.perSecond, EPOCH_REQUESTS.burst);
  const peerAs = (role: "lagemodul" | "node", request: FastifyRequest): Identity => {
    const peer = server.peerOf(request);
    if (peer.role === role) return peer;
    throw new VidalError("FORBIDDEN", `Only a ${role} calls this route. Use its certificate.`);
  };

  routes.post(`${NODE_BASE}/epoch`, (request) => {
    const peer = peerAs("lagemodul", request);
    if (!rate.tryTake(peer.oid)) {
      throw new VidalError("UNAVAILABLE", `More than ${EPOCH_REQUESTS.perSecond} epochs a second. Try again later.`);
    }
    return gate.settle(callerOf(peer, request), checkRequest(request.body, "The epoch"));
  });

  routes.post(`${NODE_BASE}/epoch/proof`, (request, reply) => {
    const { challenger, proof } = checkProof(request.body, "The proof");
    challenges.handleProof(peerAs("lagemodul", request).oid, challenger, proof);
    return reply.code(204).send();
  });

  routes.post(`${NODE_BASE}/epoch/challenge`, async (request) => {
    peerAs("node", request);
    return { proof: await challenges.askHere(checkChallenge(request.body, "The challenge")) };
  });

  routes.post(`${NODE_BASE}/epoch/twin`, (request, reply) => {
    peerAs("node", request);
    const sighting = checkSighting(request.body, "The sighting");
    // Only registered OIDs are remembered, so that a peer cannot fill this node's memory.
    if (directory.records.get("entry", sighting.lagemodul)) twins.note(sighting);
    return reply.code(204).send();
  });
}
