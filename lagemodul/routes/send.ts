import { VidalError } from "../../common/base/errors.js";
import { UCRI_BASE, VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import { isSystemOnly } from "../../schemas/index.js";
import type { LagemodulConfig } from "../config.js";
import type { Outbox } from "../delivery/outbound/outbox.js";
import type { SendHandler } from "../delivery/outbound/send-handler.js";
import type { ClientApi } from "./guard.js";
import { checkSend } from "./request-schemas.js";

interface SendRoutesDeps {
  config: Pick<LagemodulConfig, "retentionDays">;
  sendHandler: SendHandler;
  outbox: Outbox;
}

export function addSendRoutes(
  { routes, callerOf, holds, requireOid }: ClientApi,
  { config, sendHandler, outbox }: SendRoutesDeps,
): void {
  routes.post(`${UCRI_BASE}/messaging/send`, (request, reply) => {
    const message = checkSend(request.body);
    requireOid(request, message.source, "source");
    const { appId, schemaId } = message.payload;
    if (isSystemOnly(appId, schemaId)) {
      throw new VidalError(
        "FORBIDDEN_APP",
        `payload.appId: only the system sends this message of ${appId}. Leave it to the Lagemodul.`,
      );
    }
    const allowed = callerOf(request).role.send;
    if (allowed && !allowed.includes(appId) && !allowed.includes(`${appId}/${schemaId}`)) {
      throw new VidalError(
        "FORBIDDEN_APP",
        `payload.appId: this account's role may send ${allowed.join(", ") || "nothing"}. Ask the Lagemodul's operator.`,
      );
    }
    void reply.type("application/json; charset=utf-8");
    return sendHandler.send(message);
  });

  routes.get<{ Params: { messageId: string } }>(`${VIDAL_BASE}/messages/:messageId`, (request) => {
    const state = outbox.messageState(request.params.messageId, (source) => holds(request, source));
    if (state) return state;
    throw new VidalError(
      "NOT_FOUND",
      `This account has sent no such message in the last ${config.retentionDays} days. Check the messageId.`,
    );
  });
}
