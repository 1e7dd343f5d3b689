import { EventEmitter } from "node:events";
import { VidalError } from "../../common/base/errors.js";
import type { Lagemodul } from "../../lagemodul/assemble.js";
import { addGroupRoutes } from "../../lagemodul/routes/groups.js";
import type { ClientApi } from "../../lagemodul/routes/guard.js";
import { addReceiveRoutes } from "../../lagemodul/routes/receive.js";
import { addSendRoutes } from "../../lagemodul/routes/send.js";

export interface ClientRequest {
  /** The participant that calls. */
  oid: string;
  /** The method and the path as the route declares it, such as `PATCH /vidal/v1/groups/:id`. */
  route: string;
  params?: object;
  body: unknown;
}

/** As much of Fastify's reply as the routes use. */
class Reply {
  readonly raw = new EventEmitter();
  body: unknown;

  type(): this {
    return this;
  }

  code(): this {
    return this;
  }

  send(body: unknown): this {
    this.body = body;
    return this;
  }
}

export const connectionReset = (): VidalError =>
  new VidalError("UNREACHABLE", "The connection was reset.", { cause: "ECONNRESET" });

type Handler = (request: ClientRequest, reply: Reply) => unknown;

/** A Lagemodul's real routes for sending, receiving and groups, called without HTTP and without signing in. */
export class ClientRoutes {
  private readonly handlers = new Map<string, Handler>();

  constructor(private readonly lagemodul: Lagemodul) {
    const add = (method: string) => (path: string, handler: Handler) => this.handlers.set(`${method} ${path}`, handler);
    const api = {
      routes: { get: add("GET"), post: add("POST"), patch: add("PATCH"), delete: add("DELETE") },
      callerOf: ({ oid }: ClientRequest) => ({ oid, role: {} }),
      holds: (request: ClientRequest, oid: string) => request.oid === oid,
      requireOid: (_request: ClientRequest, oid: string) => {
        if (!lagemodul.directory.find(oid)) throw new VidalError("UNAUTHORIZED", `${oid} was removed.`);
      },
    } as unknown as ClientApi;
    addSendRoutes(api, lagemodul);
    addReceiveRoutes(api, lagemodul);
    addGroupRoutes(api, lagemodul);
  }

  /** Resolves with the parsed answer, or with the error that the caller gets. Any other error is the Lagemodul's bug. */
  async answer(request: ClientRequest): Promise<unknown> {
    const reply = new Reply();
    try {
      const returned = await this.handlers.get(request.route)!({ ...request }, reply);
      // A Lagemodul ends the connections of a participant that has been removed.
      if (!this.lagemodul.directory.find(request.oid)) return connectionReset();
      const body = returned === reply ? reply.body : returned;
      return typeof body === "string" ? JSON.parse(body) : body;
    } catch (error) {
      if (error instanceof VidalError) return error;
      throw error;
    } finally {
      reply.raw.emit("close");
    }
  }
}
