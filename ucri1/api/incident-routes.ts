/**
 * UCRI 1.0's routes by which the dispatch system sends incidents, messages, acknowledgements and the answers to
 * resource requests. Each route answers once what it was given is on disk, queued for the partner.
 */
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { ACKNOWLEDGEMENT_KINDS, ANSWER_RELS, type ResourceAnswerKind } from "../dto/objects.js";
import { readConfirmation, readIncident, readMessageDto, readResourceAnswer, throwInvalid } from "../dto/read.js";
import { appendixValue, isoNow, uuidFor } from "../dto/values.js";
import type { FromSystemRelay } from "../relay/from-system.js";
import type { Transfer } from "../storage/transfers.js";
import type { AddApiRoute, ApiCall } from "./api-call.js";
import type { HandoverRoutes } from "./handover-routes.js";
import { handleOnce } from "./repeated-calls.js";

/** Refuses a body that names another incident than the path does, since it could reach the wrong dispatcher. */
function checkSameIncident(call: ApiCall, { sharedIncidentId }: { sharedIncidentId?: string | null }): void {
  if (sharedIncidentId && uuidFor(sharedIncidentId) !== uuidFor(call.param("incident")))
    throwInvalid("sharedIncidentId", "differs from the one in the path. Make them the same");
}

interface IncidentRoutesDeps {
  store: Store;
  fromSystem: FromSystemRelay;
  handoverRoutes: HandoverRoutes;
}

export function addIncidentRoutes(route: AddApiRoute, { store, fromSystem, handoverRoutes }: IncidentRoutesDeps): void {
  route("POST", "incidents", async (call) => {
    const dto = readIncident(call.request.body);
    const partner = call.partner(dto.target || appendixValue(dto, "TargetId"));
    await store.write((tx) => fromSystem.sendIncident(tx, partner, dto));
    void call.reply.header("location", `${call.apiUrl}/incidents/${encodeURIComponent(dto.sharedIncidentId)}/`);
    await call.answer(201);
  });

  route("POST", "incidents/:incident/messages", async (call) => {
    const [{ uuid }] = call.transfers();
    const dto = readMessageDto(call.request.body);
    checkSameIncident(call, dto);
    await handleOnce(store, call, 200, ["message", uuid], (tx) => {
      const byPartner = new Map(call.transfers().map((transfer) => [transfer.partner, transfer]));
      for (const transfer of byPartner.values()) fromSystem.sendMessage(tx, transfer, dto);
    });
  });

  for (const kind of ACKNOWLEDGEMENT_KINDS) {
    route("PUT", `incidents/:incident/acknowledgements/${kind}`, async (call) => {
      const { id, protocol, startedAt } = call.incomingTransfer();
      const given = readConfirmation(call.request.body);
      checkSameIncident(call, given);
      const dto = { ...given, timestamp: given.timestamp || isoNow() };
      if (protocol === "112-116117") {
        await handoverRoutes.confirm(call, kind, dto);
        return;
      }
      await handleOnce(store, call, 200, [kind, id, startedAt], (tx) =>
        fromSystem.sendAcknowledgement(tx, call.incomingTransfer(), kind, dto),
      );
    });
  }

  // The specification spells this route in the plural and in the singular. In its example, the path holds the
  // resource's id in place of the request's. So the body names the request, and the path must only not name another
  // one.
  for (const kind of Object.keys(ANSWER_RELS) as ResourceAnswerKind[]) {
    for (const requests of ["resourceRequests", "resourceRequest"]) {
      route("POST", `incidents/:incident/${requests}/:request/${kind}`, async (call) => {
        const given = readResourceAnswer(call.request.body);
        const transferWithRequest = (requestId: string): Transfer | undefined =>
          call.transfers("in").find((transfer) => transfer.requests.some((each) => each.requestId === requestId));
        if (call.param("request") !== given.requestId && transferWithRequest(call.param("request")))
          throwInvalid("requestId", "differs from the one in the path. Make them the same");
        const findTransfer = (): Transfer => {
          const found = transferWithRequest(given.requestId);
          if (found) return found;
          throw new VidalError("NOT_FOUND", "This incident has no such request for this system. Check its requestId.");
        };
        const { id, startedAt } = findTransfer();
        const dto = { ...given, timestamp: given.timestamp || isoNow() };
        await handleOnce(store, call, 202, [kind, id, startedAt], (tx) =>
          fromSystem.sendResourceAnswer(tx, findTransfer(), kind, dto),
        );
      });
    }
  }
}
