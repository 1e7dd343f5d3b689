import type { TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import type { Log } from "../../base/log/log.js";
import { MutualTlsServer } from "../../protocol/http/mutual-tls-server.js";
import { keyFingerprint } from "../../protocol/pki/fingerprint.js";
import type { Credentials, Identity } from "../../protocol/pki/trust.js";
import { ADMIN_BASE } from "../api/profile.js";
import { ANYONE, successStatusOf } from "../api/route.js";
import type { AdminCaller, RouteDownload, RouteInput } from "./handler.js";
import type { Management } from "./management.js";

const MAX_SIGN_IN_BYTES = 16 * 1024;

/** Serves a service's management API on a port of its own. The server that is returned gives no way to add a route. */
export function createManagementServer(
  management: Pick<Management, "routes" | "identify" | "authorise" | "refuse" | "run">,
  credentials: Credentials,
  log: Log,
  /** Returns why this service refuses an admin certificate even if it is bound to an account, or else undefined. */
  refusal: (admin: Identity) => string | undefined,
): Pick<MutualTlsServer, "listen" | "close" | "disconnect"> {
  const server = new MutualTlsServer(credentials, log, LIMITS.nodeRequestBytes, { certificateOptional: true });

  const callerOf = async (id: string, request: FastifyRequest): Promise<AdminCaller> => {
    const token = /^bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1];
    const source = request.ip;
    const shown = (request.raw.socket as TLSSocket).getPeerX509Certificate();
    if (!shown) return management.identify({ source, token });
    const peer = server.peerOf(request);
    const label = `${peer.name}, ${peer.oid}`;
    const reason = peer.role === "admin" ? refusal(peer) : `Management needs a certificate with the role "admin".`;
    if (reason) {
      const stranger = { source, via: `certificate of ${label}, from ${source}` };
      await management.refuse(
        id,
        stranger,
        new VidalError("FORBIDDEN", reason),
        request.params as RouteInput["params"],
      );
    }
    return management.identify({ source, token, certificate: { fingerprint: keyFingerprint(shown.publicKey), label } });
  };

  // Strangers are refused before the body is read, so that they cannot make the service hold a large one.
  server.routes.addHook("onRequest", async (request) => {
    const { id = "unknownRoute" } = request.routeOptions.config as { id?: string };
    const caller = await callerOf(id, request);
    if (management.routes[id]?.permission === ANYONE && Number(request.headers["content-length"]) > MAX_SIGN_IN_BYTES) {
      throw new VidalError(
        "INVALID_REQUEST",
        `A sign-in has at most ${MAX_SIGN_IN_BYTES} bytes. Send name, password and code.`,
      );
    }
    const params = id === "unknownRoute" ? {} : (request.params as RouteInput["params"]);
    if (!caller.person || id === "unknownRoute") await management.authorise(id, caller, { params });
  });

  for (const [id, route] of Object.entries(management.routes)) {
    server.routes.route({
      method: route.method,
      url: ADMIN_BASE + route.path,
      config: { id },
      exposeHeadRoute: false,
      bodyLimit: route.permission === ANYONE ? MAX_SIGN_IN_BYTES : undefined,
      handler: async (request, reply) => {
        const { params, query, body } = request;
        // The caller is identified again, because their rights may have ended while the body arrived.
        const result = await management.run(id, await callerOf(id, request), { params, query, body } as RouteInput);
        void reply.code(successStatusOf(route)).header("cache-control", "no-store");
        if (!route.download) return reply.send(route.result && result);
        const { name, content } = result as RouteDownload;
        return reply.type(route.download).header("content-disposition", `attachment; filename="${name}"`).send(content);
      },
    });
  }
  return server;
}
