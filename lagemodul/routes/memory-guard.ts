/**
 * Counts what connections, requests and answers take against the process's memory budget, and refuses a request for
 * which there is no room. One guard watches the Client API, the P2P API and the push route together.
 *
 * A request is refused only before it has changed anything. Memory is taken before it is used: for the request itself
 * once its caller is known, for its body before that is read, and for a large answer before it is sent.
 */
import type { Socket } from "node:net";
import { Transform, type Readable } from "node:stream";
import { Server as TlsServer } from "node:tls";
import type { FastifyReply, FastifyRequest } from "fastify";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { HttpRoutes } from "../../common/protocol/http/json-server.js";
import type { CountedConnection, MemoryBudget } from "./memory-budget.js";

/** What a request takes with its headers and a small answer. */
const REQUEST_BYTES = 16 * 1024;
const SMALL_ANSWER_BYTES = 8 * 1024;
/** Node reads about this much of a body by itself, also while the request waits for its turn. */
const READ_AHEAD_BYTES = 128 * 1024;
/** A body is in memory as bytes, as text, parsed, as the text that is stored, and as the answer that repeats it. */
const COPIES_OF_BODY = 6;
/** An answer is in memory as its parts, as one text, and as bytes. */
const COPIES_OF_ANSWER = 3;

interface CountedRequest {
  connection: CountedConnection;
  /** All that the request holds, `bodyBytes` included. */
  bytes: number;
  bodyBytes: number;
  working: boolean;
  refused: boolean;
  answered: boolean;
}

export function noRoomError(): VidalError {
  const reason = "The Lagemodul has no memory left for this caller. Try again in a second, with fewer calls at once.";
  return new VidalError("UNAVAILABLE", reason);
}

/** The length that a request declares. A body above the limit counts as 0, as it is refused unread. */
function declaredBytes({ headers, server }: FastifyRequest): number {
  const declared = Number(headers["content-length"] ?? 0);
  return declared > server.initialConfig.bodyLimit! ? 0 : declared;
}

const isChunked = ({ headers }: FastifyRequest): boolean => headers["transfer-encoding"] !== undefined;

/** A TLS socket and the TCP socket beneath it have nothing public in common but their addresses. */
function addressesOf({ localAddress, remoteAddress, remotePort }: Socket): string {
  return `${localAddress} ${remoteAddress} ${remotePort}`;
}

export class MemoryGuard {
  private readonly connections = new WeakMap<Socket, CountedConnection>();
  private readonly requests = new WeakMap<FastifyRequest, CountedRequest>();

  constructor(private readonly budget: MemoryBudget) {}

  /** Counts a server's connections, and the requests for which its `onRequest` hook calls `admit`. */
  watch(routes: HttpRoutes): void {
    this.countConnections(routes.server);
    routes.addHook("preParsing", (request, _reply, body, done) => {
      if (isChunked(request)) done(null, this.countAsItArrives(request, body));
      else done(this.tryTakeForBody(request, declaredBytes(request) * COPIES_OF_BODY) ? null : noRoomError());
    });
    routes.addHook("preHandler", (request, _reply, done) => {
      this.setWorking(request, true);
      done();
    });
    routes.addHook("onSend", (request, reply, answer, done) => {
      this.setWorking(request, false);
      // Only the answer to a GET can still be refused. Other routes have changed something by now; their answers repeat
      // their bodies, or they have called `tryTakeForAnswer` before.
      const bytes = typeof answer === "string" ? answer.length : Number(reply.getHeader("content-length") ?? 0);
      if (request.method === "GET" && !this.tryTakeForAnswer(request, bytes)) {
        done(noRoomError());
        return;
      }
      if (this.shouldClose(request)) void reply.header("connection", "close");
      done();
    });
  }

  /** Counts an authenticated request for its caller until it is answered, or throws. */
  admit(request: FastifyRequest, reply: FastifyReply, caller: string): void {
    const connection = this.connections.get(request.raw.socket);
    if (!connection) throw noRoomError();
    this.budget.assign(connection, caller);
    const counted = { connection, bytes: 0, bodyBytes: 0, working: false, refused: false, answered: false };
    this.requests.set(request, counted);
    reply.raw.on("close", () => {
      counted.answered = true;
      if (!counted.working) this.giveBack(counted, counted.bytes);
    });
    const readAhead = Math.min(declaredBytes(request), READ_AHEAD_BYTES);
    if (!this.tryTake(counted, REQUEST_BYTES + (isChunked(request) ? READ_AHEAD_BYTES : readAhead)))
      throw noRoomError();
  }

  /**
   * For a request that has dropped its body, keeps only `keptBytes` of it, and may now wait for long. Its connection may
   * be closed meanwhile to make room.
   */
  releaseBody(request: FastifyRequest, keptBytes: number): void {
    const counted = this.requests.get(request);
    if (!counted) return;
    this.giveBack(counted, Math.max(0, counted.bodyBytes - keptBytes));
    this.setWorking(request, false);
  }

  /**
   * Throws if the caller has more than its share, and no room for a message of the largest size. Otherwise each of a
   * flooder's calls would read megabytes from the disk only to be refused.
   */
  requireRoomForMessage(request: FastifyRequest): void {
    const counted = this.requests.get(request);
    if (!counted || !this.budget.exceedsShare(counted.connection)) return;
    const bytes = LIMITS.requestBytes * COPIES_OF_ANSWER;
    if (!this.tryTake(counted, bytes)) throw noRoomError();
    this.giveBack(counted, bytes);
  }

  tryTakeForAnswer(request: FastifyRequest, bytes: number): boolean {
    const counted = this.requests.get(request);
    return !counted || bytes <= SMALL_ANSWER_BYTES || this.tryTake(counted, bytes * COPIES_OF_ANSWER);
  }

  private countConnections(server: HttpRoutes["server"]): void {
    const byAddresses = new Map<string, CountedConnection>();
    server.prependListener("connection", (socket: Socket) => {
      const addresses = addressesOf(socket);
      const connection = this.budget.open(() => socket.destroy(), performance.now());
      if (!connection) {
        // The server's own listener comes next, and expects an open socket.
        process.nextTick(() => socket.destroy());
        return;
      }
      byAddresses.set(addresses, connection);
      socket.once("close", () => {
        if (byAddresses.get(addresses) === connection) byAddresses.delete(addresses);
        this.budget.hangUp(connection);
      });
    });
    server.on(server instanceof TlsServer ? "secureConnection" : "connection", (socket: Socket) => {
      const connection = byAddresses.get(addressesOf(socket));
      if (connection) this.connections.set(socket, connection);
    });
  }

  private countAsItArrives(request: FastifyRequest, body: Readable): Readable {
    let arrivedBytes = 0;
    const tryTake = (bytes: number): VidalError | null => {
      // The server refuses a body past its limit for its size, and drops the rest as it arrives.
      const isDropped = arrivedBytes > request.server.initialConfig.bodyLimit!;
      return isDropped || this.tryTakeForBody(request, bytes) ? null : noRoomError();
    };
    const counter = new Transform({
      transform: (chunk: Buffer, _encoding, done) => {
        arrivedBytes += chunk.length;
        done(tryTake(chunk.length), chunk);
      },
      flush: (done) => done(tryTake(arrivedBytes * (COPIES_OF_BODY - 1))),
    });
    // The client reads its refusal only if it can finish sending.
    counter.on("error", () => body.resume());
    return body.pipe(counter);
  }

  private tryTakeForBody(request: FastifyRequest, bytes: number): boolean {
    const counted = this.requests.get(request);
    if (!counted || bytes === 0) return true;
    if (!this.tryTake(counted, bytes)) return false;
    counted.bodyBytes += bytes;
    return true;
  }

  private tryTake(counted: CountedRequest, bytes: number): boolean {
    counted.refused = counted.answered || !this.budget.tryTake(counted.connection, bytes, performance.now());
    if (!counted.refused) counted.bytes += bytes;
    return !counted.refused;
  }

  private giveBack(counted: CountedRequest, bytes: number): void {
    counted.bytes -= bytes;
    this.budget.giveBack(counted.connection, bytes, performance.now());
  }

  private setWorking(request: FastifyRequest, working: boolean): void {
    const counted = this.requests.get(request);
    if (!counted || counted.working === working) return;
    counted.working = working;
    if (working) this.budget.beginWork(counted.connection);
    else this.budget.endWork(counted.connection);
  }

  /**
   * A refused flooder's connection is closed after the answer, or its connections alone could use up its share. That is
   * not done while the client is still sending, since it would then get a reset in place of the refusal.
   */
  private shouldClose(request: FastifyRequest): boolean {
    const counted = this.requests.get(request);
    return (
      counted !== undefined && counted.refused && request.raw.complete && this.budget.exceedsShare(counted.connection)
    );
  }
}
