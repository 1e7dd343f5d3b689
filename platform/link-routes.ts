import type { FastifyRequest } from "fastify";
import { Type } from "typebox";
import { compileCheck } from "../common/base/schema-check.js";
import { VidalError } from "../common/base/errors.js";
import type { MutualTlsServer } from "../common/protocol/http/mutual-tls-server.js";
import { RateLimit } from "../common/base/rate-limit.js";
import * as protocol from "../common/protocol/link/wire-format.js";
import { OrderAnswer } from "../common/admin/api/orders.js";
import type { Identity } from "../common/protocol/pki/trust.js";
import type { Directory } from "../common/protocol/records/directory.js";
import type { Broker } from "./broker/broker.js";
import type { EpochGate } from "./epochs/epoch-gate.js";
import { callerOf } from "./epochs/epoch-routes.js";
import type { RecordPublisher } from "./record-publisher.js";
import type { RecordThrottle } from "./record-throttle.js";
import type { Router } from "./router.js";
import type { OrderSender } from "./sessions/order-sender.js";
import type { StreamSessions } from "./sessions/stream-sessions.js";
import type { AccessTable } from "./storage.js";

const REQUESTS_PER_SECOND = 2000;
const { NODE_BASE } = protocol;

const checkStream = compileCheck(protocol.StreamRequest);
const checkReport = compileCheck(protocol.SessionReport);
const checkUpload = compileCheck(protocol.UploadRequest);
const checkRecords = compileCheck(protocol.RecordList);
const checkKeys = compileCheck(protocol.RecordKeyList);
const checkAnswer = compileCheck(OrderAnswer);
const checkLogout = compileCheck(Type.Object({ session: Type.String() }));
const checkInventory = compileCheck(Type.Object({ unless: Type.Optional(Type.String()) }));

interface LinkRoutesDeps {
  ownOid: string;
  directory: Directory;
  accesses: AccessTable;
  broker: Broker;
  sessions: StreamSessions;
  router: Router;
  publisher: RecordPublisher;
  throttle: RecordThrottle;
  gate: EpochGate;
  orders: OrderSender;
}

/** Adds the routes under `/platform/v1`, which Lagemodule and other nodes call. Their certificate identifies them. */
export function addLinkRoutes(server: MutualTlsServer, deps: LinkRoutesDeps): void {
  const { routes } = server;
  const { ownOid, directory, accesses, broker, sessions, router, publisher, throttle, gate, orders } = deps;
  const { records } = directory;
  const rate = new RateLimit(REQUESTS_PER_SECOND);

  routes.addHook("onRequest", (request, _reply, done) => {
    const peer = server.peerOf(request);
    if (peer.role !== "lagemodul" && peer.role !== "node") {
      throw new VidalError("UNAUTHORIZED", "Only Lagemodule and nodes connect here. Use your Lagemodul's address.");
    }
    if (directory.isRevoked(peer)) {
      throw new VidalError(
        "UNAUTHORIZED",
        `${peer.oid} was removed, or its certificate revoked. Ask the administrators.`,
      );
    }
    if (!rate.tryTake(peer.oid)) {
      throw new VidalError("UNAVAILABLE", `More than ${REQUESTS_PER_SECOND} requests a second. Send in batches.`);
    }
    done();
  });

  const lagemodulOf = (request: FastifyRequest): Identity => {
    const peer = server.peerOf(request);
    if (peer.role === "lagemodul" && records.get("entry", peer.oid)) return peer;
    throw new VidalError("FORBIDDEN_OID", `${peer.oid} is no registered Lagemodul. Publish its entry first.`);
  };

  routes.post(`${NODE_BASE}/login`, (request): protocol.LoginAnswer => {
    const others = records.all("node").filter(({ body }) => body.oid !== ownOid);
    return {
      time: Date.now(),
      reserveAccesses: others
        .filter(({ body }) => directory.isNode(body.oid))
        .map(({ body: { oid, url } }) => ({ oid, url })),
      progress: accesses.get(server.peerOf(request).oid)?.progress ?? 0,
      accepting: broker.fault === undefined,
      epochs: request.headers[protocol.INSTANCE_HEADER] !== undefined,
    };
  });

  routes.post(`${NODE_BASE}/logout`, (request, reply) => {
    const session = sessions.get(server.peerOf(request).oid);
    if (session?.request.session === checkLogout(request.body, "The log-out").session) session.end();
    return reply.code(204).send();
  });

  routes.post(`${NODE_BASE}/stream`, (request, reply) => {
    const peer = server.peerOf(request).role === "node" ? server.peerOf(request) : lagemodulOf(request);
    const body = checkStream(request.body, "The stream request");
    const caller = peer.role === "lagemodul" ? callerOf(peer, request) : undefined;
    if (caller) gate.requireActive(caller);
    reply.hijack();
    sessions.open(peer, caller?.instance, body, reply.raw);
  });

  routes.post(`${NODE_BASE}/report`, (request) => {
    sessions.handleReport(lagemodulOf(request), checkReport(request.body, "The report"));
    return { time: Date.now() };
  });

  routes.post(`${NODE_BASE}/envelopes`, async (request) => {
    const peer = lagemodulOf(request);
    const caller = callerOf(peer, request);
    // A released Lagemodul uploads only while it has a stream, and is refused there.
    if (caller.instance !== undefined) gate.requireActive(caller);
    return { refusals: await router.upload(peer, checkUpload(request.body, "The upload").envelopes) };
  });

  // This route is for `vidal doctor`. It has the Lagemodul's certificate, but opening a stream would end that of the
  // running Lagemodul.
  routes.post(`${NODE_BASE}/connection-tests`, (request) =>
    orders.testConnection(lagemodulOf(request).oid, "vidal doctor"),
  );

  routes.post<{ Params: { order: string } }>(`${NODE_BASE}/orders/:order`, (request, reply) => {
    orders.handleAnswer(lagemodulOf(request).oid, request.params.order, checkAnswer(request.body, "The answer"));
    return reply.code(204).send();
  });

  routes.post(`${NODE_BASE}/records`, async (request) => {
    const peer = server.peerOf(request);
    if (peer.role === "lagemodul") gate.requireActive(callerOf(peer, request));
    return { refusals: await publisher.receive(peer, checkRecords(request.body, "The records").records) };
  });

  routes.post(`${NODE_BASE}/records/inventory`, (request, reply) => {
    // The caller's own held records count as stored, or it would push them again at every exchange.
    const held = throttle.heldOf(server.peerOf(request).oid);
    const { unless } = checkInventory(request.body, "The request");
    if (unless === records.fingerprintWith(held)) return reply.code(204).send();
    const inventory = new Map(records.inventory());
    for (const { key, digest } of held) inventory.set(key, digest);
    return { inventory: [...inventory] };
  });

  routes.post(`${NODE_BASE}/records/fetch`, async (request) => {
    const { keys } = checkKeys(request.body, "The request");
    // The caller may build a change on the answer, so it has to include the records that are still being merged.
    await records.mergesDone;
    return protocol.recordBatch(keys, (key) => records.jwsOf(key));
  });
}
