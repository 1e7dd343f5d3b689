import type { Server, ServerOptions } from "node:https";
import type { Socket } from "node:net";
import { Readable } from "node:stream";
import { fastify, type FastifyInstance, type FastifyReply, type FastifyRequest } from "fastify";
import { errorMessage, VidalError } from "../../base/errors.js";
import type { Log } from "../../base/log/log.js";
import { decodeText } from "../../base/text/decode.js";
import { parseJson, refuseLoneSurrogates } from "../../base/text/json.js";
import { listenError } from "../../base/net/listen-error.js";

export type HttpRoutes = FastifyInstance<Server>;

const MAX_CONNECTIONS = 10_000;
const LARGE_ANSWER_CHARACTERS = 256 * 1024;
const PIECE_BYTES = 64 * 1024;

function readBody(request: FastifyRequest, bytes: Buffer): unknown {
  // Deployed clients declare JSON on requests that have no body.
  if (bytes.length === 0) return undefined;
  if ((request.headers["content-encoding"] || "identity").toLowerCase() !== "identity") {
    throw new VidalError("INVALID_JSON", "The request has a Content-Encoding. Send its body uncompressed.");
  }
  const charset = /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(request.headers["content-type"] ?? "")?.[1];
  const text = decodeText(bytes, "The request body", charset);
  const body = parseJson(text, "The request body");
  refuseLoneSurrogates(text, "The request body");
  return body;
}

/**
 * Sends a large answer in pieces, since a TLS connection keeps a buffer the size of its largest write for as long as it
 * is open.
 */
function inPieces(answer: string, reply: FastifyReply): Readable {
  const bytes = Buffer.from(answer);
  void reply.header("content-length", bytes.length);
  const count = Math.ceil(bytes.length / PIECE_BYTES);
  return Readable.from(Array.from({ length: count }, (_, i) => bytes.subarray(i * PIECE_BYTES, (i + 1) * PIECE_BYTES)));
}

function noSuchRoute({ method, url }: FastifyRequest): VidalError {
  return new VidalError("NOT_FOUND", `There is no route ${method} ${url.slice(0, 200)}. Check method and path.`);
}

/**
 * Answers bytes that Node's HTTP parser has rejected. They never reach Fastify, but should still get an error in the
 * usual form.
 */
function answerBrokenHttp({ code }: { code: string }, socket: Socket): void {
  const reason =
    code === "HPE_HEADER_OVERFLOW"
      ? "The request's URL and headers are too long. Shorten them."
      : `The request is no complete HTTP/1.1 request (${code}). Check its first line, its headers and its length.`;
  const body = JSON.stringify(new VidalError("INVALID_REQUEST", reason).toBody());
  const headers = `content-type: application/json\r\ncontent-length: ${body.length}\r\nconnection: close`;
  if (socket.writable) socket.write(`HTTP/1.1 400 Bad Request\r\n${headers}\r\n\r\n${body}`);
  socket.destroy();
}

/** A server that reads JSON bodies and answers every error as an `ErrorBody`. Without `tls` it speaks plain HTTP. */
export class JsonServer {
  readonly routes: HttpRoutes;

  constructor(
    tls: ServerOptions | undefined,
    private readonly log: Log,
    private readonly maxBodyBytes: number,
  ) {
    const routes = fastify({
      https: tls ? { rejectUnauthorized: true, handshakeTimeout: 30_000, ...tls } : null,
      bodyLimit: maxBodyBytes,
      requestTimeout: 600_000,
      forceCloseConnections: true,
      return503OnClosing: false,
      routerOptions: { maxParamLength: 2000, ignoreTrailingSlash: true },
      // Fastify reports here a path that cannot be decoded or is too long. No route has such a path.
      frameworkErrors: (_error, request, reply) => this.answerError(noSuchRoute(request), reply),
      clientErrorHandler: answerBrokenHttp,
    });
    routes.removeAllContentTypeParsers();
    routes.addContentTypeParser("*", { parseAs: "buffer" }, (request, bytes, done) => {
      let body: unknown;
      try {
        body = readBody(request, bytes as Buffer);
      } catch (error) {
        done(error as Error);
        return;
      }
      done(null, body);
    });
    routes.addHook("onSend", (_request, reply, answer, done) => {
      const isLarge = typeof answer === "string" && answer.length > LARGE_ANSWER_CHARACTERS;
      done(null, isLarge ? inPieces(answer, reply) : answer);
    });
    routes.setErrorHandler((error, _request, reply) => this.answerError(error, reply));
    routes.setNotFoundHandler((request) => {
      throw noSuchRoute(request);
    });
    routes.server.maxConnections = MAX_CONNECTIONS;
    this.routes = routes;
  }

  async listen({ host, port }: { host: string; port: number }): Promise<void> {
    try {
      await this.routes.listen({ host, port });
    } catch (error) {
      throw listenError({ host, port }, error);
    }
  }

  async close(): Promise<void> {
    await this.routes.close();
  }

  private answerError(cause: unknown, reply: FastifyReply): void {
    const error = cause instanceof VidalError ? cause : this.toVidalError(cause);
    if (error.code === "UNAVAILABLE") void reply.header("retry-after", "1");
    // Closing the connection while the client is still sending would reset it before the client has read the error.
    reply.removeHeader("connection");
    void reply.code(error.httpStatus).send(error.toBody());
  }

  private toVidalError(cause: unknown): VidalError {
    const { code, statusCode = 500 } = cause as { code?: string; statusCode?: number };
    if (code === "FST_ERR_CTP_BODY_TOO_LARGE") {
      return new VidalError(
        "INVALID_REQUEST",
        `The request body is larger than ${this.maxBodyBytes} bytes. Send it in parts.`,
      );
    }
    if (code === "FST_ERR_CTP_INVALID_MEDIA_TYPE") {
      return new VidalError("INVALID_REQUEST", "The Content-Type header is malformed. Send application/json.");
    }
    if (statusCode < 500) return new VidalError("INVALID_REQUEST", `The request is malformed: ${errorMessage(cause)}.`);
    this.log.error({ err: cause }, "A request failed unexpectedly");
    return new VidalError("INTERNAL", "An internal error occurred. Try again; the service's log has the details.");
  }
}
