import { Type } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import type { MutualTlsServer } from "../../common/protocol/http/mutual-tls-server.js";
import { PUSH_PATH } from "../../common/protocol/link/wire-format.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Intake } from "../delivery/inbound/intake.js";
import type { MemoryGuard } from "./memory-guard.js";

const checkPush = compileCheck(Type.Object({ deliveries: Type.Array(Type.String(), { maxItems: 500 }) }));

/**
 * The route by which a node delivers with a POST and not over its stream (AP2 3.2.7). The answer is the ack, so it
 * waits until the deliveries are on disk.
 */
export function addPushRoute(server: MutualTlsServer, directory: Directory, intake: Intake, memory: MemoryGuard): void {
  memory.watch(server.routes);
  server.routes.addHook("onRequest", (request, reply, done) => {
    const peer = server.peerOf(request);
    if (peer.role !== "node" || directory.isRevoked(peer)) {
      throw new VidalError("UNAUTHORIZED", "Only nodes deliver here. Participants use the Client API.");
    }
    memory.admit(request, reply, peer.oid);
    done();
  });

  server.routes.post(PUSH_PATH, async (request, reply) => {
    await intake.ingest(checkPush(request.body, "The deliveries").deliveries);
    return reply.code(204).send();
  });
}
