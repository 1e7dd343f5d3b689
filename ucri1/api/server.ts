/** The UCRI 1.0 API that the system calls: its listener, sign-in and errors, and the routes beside incidents. */
import type { FastifyReply, FastifyRequest } from "fastify";
import { httpsUrl, readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { VERSION } from "../../common/base/version.js";
import type { BridgeConfig } from "../config.js";
import { apiUrlOf, linkDto } from "../dto/links.js";
import { CATALOGUE_KINDS } from "../dto/objects.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { Exchange } from "../relay/transfer-progress.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { ApiCall, type AddApiRoute } from "./api-call.js";
import { HandoverRoutes } from "./handover-routes.js";
import { addIncidentRoutes } from "./incident-routes.js";
import type { ApiCaller, BridgeTokens } from "./tokens.js";

export function ownApiUrl({ url, tls, listen }: BridgeConfig): string {
  return apiUrlOf(url ?? httpsUrl(listen.host, listen.port).replace("https", tls ? "https" : "http"));
}

function toVidalError(error: unknown, { log }: Exchange): VidalError {
  if (error instanceof VidalError) return error;
  const { statusCode = 500 } = error as { statusCode?: number };
  if (statusCode === 413)
    return new VidalError("INVALID_REQUEST", `The body is larger than ${BRIDGE_LIMITS.bodyBytes} bytes. Shorten it.`);
  if (statusCode < 500) return new VidalError("INVALID_REQUEST", `The request is malformed: ${errorMessage(error)}.`);
  log.error({ err: error }, "A request failed unexpectedly");
  return new VidalError("INTERNAL", "An internal error occurred. Try again; the bridge's log has the details.");
}

export function createBridgeApi(exchange: Exchange, tokens: BridgeTokens, catalogues: CatalogueRelay): JsonServer {
  const { config, log } = exchange;
  const apiUrl = ownApiUrl(config);
  const tls = config.tls && {
    cert: readNamedFile(config.tls.cert, "the bridge's certificate"),
    key: readNamedFile(config.tls.key, "its key"),
  };
  const server = new JsonServer(tls, log, BRIDGE_LIMITS.bodyBytes);
  const rate = new RateLimit(BRIDGE_LIMITS.requestsPerSecond, 5 * BRIDGE_LIMITS.requestsPerSecond);
  const callers = new WeakMap<FastifyRequest, ApiCaller>();

  /** UCRI 1.0 answers with a "message string", except that 401 has a DTO. */
  const errorHandler = (cause: unknown, _request: FastifyRequest, reply: FastifyReply): void => {
    const { httpStatus, message, code } = toVidalError(cause, exchange);
    const body =
      httpStatus === 401 ? { message, authorizeLink: linkDto("authorize", `${apiUrl}/authorize/`) } : message;
    if (code === "UNAVAILABLE") void reply.header("retry-after", "1");
    if (httpStatus === 401) void reply.header("www-authenticate", "Bearer");
    reply.removeHeader("connection");
    void reply.code(httpStatus).type("application/json; charset=utf-8").send(JSON.stringify(body));
  };

  const route: AddApiRoute = (method, path, handler) => {
    server.routes.route({
      method,
      errorHandler,
      url: `/api/${path}`,
      // Before the body is read.
      onRequest: async (request) => {
        const caller = await tokens.callerOf(request.headers);
        if (!rate.tryTake(caller.clientId))
          throw new VidalError("UNAVAILABLE", "Too many requests. Try again in a second.");
        callers.set(request, caller);
      },
      handler: async (request, reply) => {
        await handler(new ApiCall(request, reply, callers.get(request)!, apiUrl, exchange));
        return reply;
      },
    });
  };

  server.routes.get("/api/authorize", { errorHandler }, async (request, reply) =>
    reply.header("cache-control", "no-store").send(await tokens.issue(request.headers, request.ip)),
  );
  route("GET", "home", (call) => {
    const links = ["incidents", ...CATALOGUE_KINDS, "handovers"].map((rel) => linkDto(rel, `${apiUrl}/${rel}/`));
    return call.answerItem(
      { version: { ucriVersion: "1.0", version: VERSION, applicationName: "VIDaL" }, links },
      links,
    );
  });
  for (const kind of CATALOGUE_KINDS)
    route("GET", kind, async (call) => call.answerList(await catalogues.ofPartner(call.partner(), kind), kind));
  const handovers = new HandoverRoutes(exchange);
  handovers.addTo(route);
  addIncidentRoutes(route, exchange, handovers);
  return server;
}
