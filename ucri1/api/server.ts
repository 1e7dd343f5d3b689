/**
 * The UCRI 1.0 API that the dispatch system calls: its listener, its sign-in, its errors, and the list of its routes.
 */
import type { FastifyReply, FastifyRequest } from "fastify";
import { httpsUrl, readNamedFile } from "../../common/base/config/config-file.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import type { Store } from "../../common/base/storage/store.js";
import { VERSION } from "../../common/base/version.js";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import type { BridgeConfig } from "../config.js";
import { apiUrlOf, linkDto } from "../dto/links.js";
import { CATALOGUE_KINDS } from "../dto/objects.js";
import { BRIDGE_LIMITS } from "../limits.js";
import type { Partners } from "../partners.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { FromSystemRelay } from "../relay/from-system.js";
import type { HandoverProtocol } from "../relay/handover.js";
import type { TransferStore } from "../storage/transfers.js";
import { ApiCall, type AddApiRoute } from "./api-call.js";
import { HandoverRoutes } from "./handover-routes.js";
import { addIncidentReadRoutes } from "./incident-read-routes.js";
import { addIncidentRoutes } from "./incident-routes.js";
import type { ApiCaller, BridgeTokens } from "./tokens.js";

interface BridgeApiDeps {
  apiUrl: string;
  tls: BridgeConfig["tls"];
  tokens: BridgeTokens;
  store: Store;
  transfers: TransferStore;
  partners: Partners;
  fromSystem: FromSystemRelay;
  handovers: HandoverProtocol;
  catalogues: CatalogueRelay;
  log: Log;
}

/** The URL under which the dispatch system reaches this API. */
export function ownApiUrl({ url, tls, listen }: BridgeConfig): string {
  return apiUrlOf(url ?? httpsUrl(listen.host, listen.port).replace("https", tls ? "https" : "http"));
}

function toVidalError(error: unknown, log: Log): VidalError {
  if (error instanceof VidalError) return error;
  const { statusCode = 500 } = error as { statusCode?: number };
  if (statusCode === 413)
    return new VidalError("INVALID_REQUEST", `The body is larger than ${BRIDGE_LIMITS.bodyBytes} bytes. Shorten it.`);
  if (statusCode < 500) return new VidalError("INVALID_REQUEST", `The request is malformed: ${errorMessage(error)}.`);
  log.error({ err: error }, "A request failed unexpectedly");
  return new VidalError("INTERNAL", "An internal error occurred. Try again; the bridge's log has the details.");
}

export function createBridgeApi(deps: BridgeApiDeps): JsonServer {
  const { apiUrl, tokens, store, transfers, partners, fromSystem, handovers, catalogues, log } = deps;
  const tls = deps.tls && {
    cert: readNamedFile(deps.tls.cert, "the bridge's certificate"),
    key: readNamedFile(deps.tls.key, "its key"),
  };
  const server = new JsonServer(tls, log, BRIDGE_LIMITS.bodyBytes);
  const rate = new RateLimit(BRIDGE_LIMITS.requestsPerSecond, 5 * BRIDGE_LIMITS.requestsPerSecond);
  const callers = new WeakMap<FastifyRequest, ApiCaller>();

  /** In UCRI 1.0 the body of an error is a "message string". Only 401 has an object, with the link to sign in. */
  const errorHandler = (cause: unknown, _request: FastifyRequest, reply: FastifyReply): void => {
    const { httpStatus, message, code } = toVidalError(cause, log);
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
      // This hook runs before the body is read, so only a caller that is signed in can make the bridge read one.
      onRequest: async (request) => {
        const caller = await tokens.callerOf(request.headers);
        if (!rate.tryTake(caller.clientId))
          throw new VidalError("UNAVAILABLE", "Too many requests. Try again in a second.");
        callers.set(request, caller);
      },
      handler: async (request, reply) => {
        await handler(new ApiCall(request, reply, callers.get(request)!, apiUrl, { partners, transfers }));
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
  const handoverRoutes = new HandoverRoutes({ store, transfers, partners, handovers });
  handoverRoutes.addTo(route);
  addIncidentRoutes(route, { store, fromSystem, handoverRoutes });
  addIncidentReadRoutes(route, store, transfers);
  return server;
}
