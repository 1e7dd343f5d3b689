import { VidalError } from "../errors/error.js";
import { MutualTlsServer } from "../http/server.js";
import { LIMITS } from "../limits/limits.js";
import { RateLimit } from "../limits/rate.js";
import type { Log } from "../log/log.js";
import type { Credentials, Identity } from "../pki/trust.js";

const REQUESTS_PER_SECOND = 200;

/**
 * A service's management API, on a port of its own. It admits the certificates with the role `admin` for which
 * `refusal` has no objection, and logs who changed what.
 */
export function createManagementServer(
  credentials: Credentials,
  log: Log,
  refusal: (admin: Identity) => string | undefined,
): MutualTlsServer {
  const server = new MutualTlsServer(credentials, log, LIMITS.nodeRequestBytes);
  const rate = new RateLimit(REQUESTS_PER_SECOND);
  server.routes.addHook("onRequest", (request, reply, done) => {
    const peer = server.peerOf(request);
    if (!rate.take(peer.oid)) {
      throw new VidalError("UNAVAILABLE", `More than ${REQUESTS_PER_SECOND} management requests a second. Slow down.`);
    }
    const fault = peer.role === "admin" ? refusal(peer) : `Management needs a certificate with the role "admin".`;
    if (fault || request.method !== "GET") {
      const { method, url } = request;
      reply.raw.once("finish", () =>
        log.info({ admin: peer.name, oid: peer.oid, method, url, status: reply.statusCode }, "Management request"),
      );
    }
    done(fault ? new VidalError("FORBIDDEN", fault) : undefined);
  });
  return server;
}
