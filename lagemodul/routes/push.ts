import { Type } from "typebox";
import { compileCheck } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import type { MutualTlsServer } from "../../common/protocol/http/mutual-tls-server.js";
import { PUSH_PATH } from "../../common/protocol/link/wire-format.js";
import type { Lagemodul } from "../assemble.js";

const checkPush = compileCheck(Type.Object({ deliveries: Type.Array(Type.String(), { maxItems: 500 }) }));

/** AP2 3.2.7: a node delivers by POST. The answer is its acknowledgement, so it waits for the disk. */
export function addPushRoute(server: MutualTlsServer, { directory, intake }: Lagemodul): void {
  server.routes.addHook("onRequest", (request, _reply, done) => {
    const peer = server.peerOf(request);
    const admitted = peer.role === "node" && !directory.isRevoked(peer);
    done(
      admitted
        ? undefined
        : new VidalError("UNAUTHORIZED", "Only nodes deliver here. Participants use the Client API."),
    );
  });

  server.routes.post(PUSH_PATH, async (request, reply) => {
    await intake.ingest(checkPush(request.body, "The deliveries").deliveries);
    return reply.code(204).send();
  });
}
