import type { TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import { VidalError } from "../../base/errors.js";
import type { Log } from "../../base/log/log.js";
import type { Credentials, Identity } from "../pki/trust.js";
import { JsonServer, type HttpRoutes } from "./json-server.js";

export type { HttpRoutes };

/** A `JsonServer` that admits only clients with a certificate of the network's CA, and knows who sent each request. */
export class MutualTlsServer {
  readonly routes: HttpRoutes;
  private readonly server: JsonServer;
  private readonly peers = new Map<TLSSocket, Identity>();

  constructor(
    credentials: Credentials,
    log: Log,
    maxBodyBytes: number,
    /** `certificateOptional` also admits clients that show no certificate. The routes must then authenticate them. */
    { certificateOptional = false } = {},
  ) {
    const tls = { ...credentials.pem, requestCert: true, rejectUnauthorized: !certificateOptional };
    this.server = new JsonServer(tls, log, maxBodyBytes);
    const { routes } = this.server;
    routes.server.prependListener("secureConnection", (socket: TLSSocket) => {
      const certificate = socket.getPeerX509Certificate();
      if (!certificate && certificateOptional) return;
      if (!certificate || !socket.authorized) {
        socket.destroy();
        return;
      }
      try {
        this.peers.set(socket, credentials.trust.identify(certificate));
        socket.once("close", () => this.peers.delete(socket));
      } catch {
        socket.destroy();
      }
    });
    this.routes = routes;
  }

  /**
   * The holder of this request's client certificate. The expiry is checked each time, since a connection can outlast
   * it.
   */
  peerOf(request: FastifyRequest): Identity {
    const peer = this.peers.get(request.raw.socket as TLSSocket);
    if (peer && peer.notAfter >= Date.now()) return peer;
    throw new VidalError("UNAUTHORIZED", `The client certificate has expired. Renew it with "vidal ca request".`);
  }

  disconnect(matches: (peer: Identity) => boolean): void {
    for (const [socket, peer] of this.peers) if (matches(peer)) socket.destroy();
  }

  listen(address: { host: string; port: number }): Promise<void> {
    return this.server.listen(address);
  }

  close(): Promise<void> {
    return this.server.close();
  }
}
