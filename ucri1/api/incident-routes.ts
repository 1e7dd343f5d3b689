/** UCRI 1.0's routes for incidents. Each answers once what it was given is on disk. */
import { finished } from "node:stream/promises";
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import { linkDto } from "../dto/links.js";
import {
  ACKNOWLEDGEMENT_KINDS,
  ANSWER_RELS,
  type ResourceAnswerKind,
  type IncidentDto,
  type LinkDto,
} from "../dto/objects.js";
import {
  throwInvalid,
  propertyOf,
  readResourceAnswer,
  readConfirmation,
  readIncident,
  readMessageDto,
} from "../dto/read.js";
import { uuidFor, appendixValue } from "../dto/values.js";
import { isoNow, type Exchange } from "../relay/transfer-progress.js";
import { acknowledge, sendIncident, sendAnswer, sendMessage } from "../relay/from-system.js";
import { BRIDGE_LIMITS } from "../limits.js";
import { contentOf, markSeen } from "../storage/database.js";
import type { Transfer } from "../storage/transfers.js";
import { linkedIncident } from "../system/system-sender.js";
import type { ApiCall, AddApiRoute } from "./api-call.js";
import type { HandoverRoutes } from "./handover-routes.js";

/** How long the same text counts as a repeat of a message whose answer never left the bridge. */
const UNANSWERED_MS = 600_000;
const LISTED_INCIDENTS = 200;

/** A body that names another incident than the path does could reach the wrong dispatcher. */
function checkSameIncident(call: ApiCall, { sharedIncidentId }: { sharedIncidentId?: string | null }): void {
  if (sharedIncidentId && uuidFor(sharedIncidentId) !== uuidFor(call.param("incident")))
    throwInvalid("sharedIncidentId", "differs from the one in the path. Make them the same");
}

function addReadRoutes(route: AddApiRoute, exchange: Exchange): void {
  const contentFor = (call: ApiCall, transfer: Transfer): IncidentDto | undefined => {
    const dto = contentOf<IncidentDto>(exchange.store, transfer.content);
    return dto && transfer.direction === "in" ? linkedIncident(exchange, transfer, dto, call.apiUrl) : dto;
  };
  const pathOf = ({ sharedIncidentId }: IncidentDto): string => `incidents/${encodeURIComponent(sharedIncidentId)}`;
  const linksOf = (call: ApiCall, dto: IncidentDto): LinkDto[] => [
    linkDto("self", `${call.apiUrl}/${pathOf(dto)}/`),
    { ...linkDto("resources", `${call.apiUrl}/${pathOf(dto)}/resources/`), label: "Ressourcen" },
    { ...linkDto("classifications", `${call.apiUrl}/${pathOf(dto)}/classifications/`), label: "Stichworte" },
    ...(dto.links ?? []),
  ];
  const show = (path: string, answer: (call: ApiCall, dto: IncidentDto) => Promise<void>): void =>
    route("GET", `incidents/:incident${path}`, (call) => {
      const [dto] = call.transfers().flatMap((transfer) => contentFor(call, transfer) ?? []);
      return dto ? answer(call, dto) : call.answer(204);
    });

  route("GET", "incidents", (call) => {
    const waiting = exchange.transfers.withContent().filter((each) => each.direction === "in" && call.maySee(each));
    const incidents = waiting.slice(0, LISTED_INCIDENTS).flatMap((transfer) => contentFor(call, transfer) ?? []);
    return call.answerList(incidents, "incidents", (dto) => linksOf(call, dto));
  });
  show("", (call, dto) => call.answerItem(dto, linksOf(call, dto)));
  show("/resources", (call, dto) => call.answerList(dto.resources ?? [], `${pathOf(dto)}/resources`));
  show("/classifications", (call, dto) => {
    const entries = (dto.classifications ?? []).map((abbreviation) => ({ abbreviation }));
    return call.answerList(entries, `${pathOf(dto)}/classifications`);
  });
}

export function addIncidentRoutes(route: AddApiRoute, exchange: Exchange, handovers: HandoverRoutes): void {
  const { store } = exchange;

  /** A body with a timestamp is the same only if it is a repeat. One without may be said twice on purpose. */
  const once = async (call: ApiCall, status: number, about: unknown[], work: () => void): Promise<void> => {
    const key = call.request.headers["idempotency-key"];
    const lasting = key !== undefined || Boolean(propertyOf(call.request.body, "timestamp"));
    const digest = digestOf(
      JSON.stringify([call.caller.clientId, call.query("partner"), key, call.request.body, ...about]),
    );
    const answered = finished(call.reply.raw).then(
      () => true,
      () => false,
    );
    await store.write(() => markSeen(store, digest, lasting ? BRIDGE_LIMITS.repeatMs : UNANSWERED_MS) && work());
    await call.answer(status);
    if (!lasting && (await answered)) await store.write(() => store.run("DELETE FROM taken WHERE digest = ?", digest));
  };

  route("POST", "incidents", async (call) => {
    const dto = readIncident(call.request.body);
    const partner = call.partner(dto.target || appendixValue(dto, "TargetId"));
    await store.write(() => sendIncident(exchange, partner, dto));
    void call.reply.header("location", `${call.apiUrl}/incidents/${encodeURIComponent(dto.sharedIncidentId)}/`);
    await call.answer(201);
  });

  route("POST", "incidents/:incident/messages", async (call) => {
    const [{ uuid }] = call.transfers();
    const dto = readMessageDto(call.request.body);
    checkSameIncident(call, dto);
    await once(call, 200, ["message", uuid], () => {
      const byPartner = new Map(call.transfers().map((transfer) => [transfer.partner, transfer]));
      for (const transfer of byPartner.values()) sendMessage(exchange, transfer, dto);
    });
  });

  for (const kind of ACKNOWLEDGEMENT_KINDS) {
    route("PUT", `incidents/:incident/acknowledgements/${kind}`, async (call) => {
      const { id, protocol, startedAt } = call.incomingTransfer();
      const given = readConfirmation(call.request.body);
      checkSameIncident(call, given);
      const dto = { ...given, timestamp: given.timestamp || isoNow() };
      if (protocol === "112-116117") return handovers.confirm(call, kind, dto);
      await once(call, 200, [kind, id, startedAt], () => acknowledge(exchange, call.incomingTransfer(), kind, dto));
    });
  }

  // The specification has both spellings, and in its example of the links the resource's id stands for the request's.
  for (const kind of Object.keys(ANSWER_RELS) as ResourceAnswerKind[]) {
    for (const requests of ["resourceRequests", "resourceRequest"]) {
      route("POST", `incidents/:incident/${requests}/:request/${kind}`, async (call) => {
        const given = readResourceAnswer(call.request.body);
        const asking = (requestId: string): Transfer | undefined =>
          call.transfers("in").find((transfer) => transfer.requests.some((each) => each.requestId === requestId));
        if (call.param("request") !== given.requestId && asking(call.param("request")))
          throwInvalid("requestId", "differs from the one in the path. Make them the same");
        const transfer = (): Transfer => {
          const found = asking(given.requestId);
          if (found) return found;
          throw new VidalError("NOT_FOUND", "This incident has no such request for this system. Check its requestId.");
        };
        const { id, startedAt } = transfer();
        const dto = { ...given, timestamp: given.timestamp || isoNow() };
        await once(call, 202, [kind, id, startedAt], () => sendAnswer(exchange, transfer(), kind, dto));
      });
    }
  }
  addReadRoutes(route, exchange);
}
