/** What a partner sends, on its way to the system. Everything here runs within a write. */
import { isMessage, type Message } from "../../client/index.js";
import { VidalError } from "../../common/base/errors.js";
import type { Partner } from "../config.js";
import { incidentFromUcri2, remarkText } from "../conversion/incident-from-ucri2.js";
import { mapAnswer, mapIncident, type MappingLookup } from "../conversion/mapping.js";
import { answersFromUcri2, completionText, decisionFromUcri2 } from "../conversion/replies.js";
import { INCIDENT_TYPES, type IncidentApp, type Ucri2Incident } from "../conversion/incident-to-ucri2.js";
import { withoutLinks } from "../dto/links.js";
import {
  withSections,
  type AcknowledgementKind,
  type ResourceAnswerDto,
  type ResourceAnswerKind,
} from "../dto/objects.js";
import type { ConfirmationDto, IncidentDto } from "../dto/objects.js";
import { readResourceAnswer, readConfirmation, readIncident, readMessageDto } from "../dto/read.js";
import { uuidFor } from "../dto/values.js";
import { partnerName, sameName } from "../partners.js";
import { putContent } from "../storage/database.js";
import type { NewTransfer, Transfer } from "../storage/transfers.js";
import { isoNow, type Exchange } from "./transfer-progress.js";
import { referenceOf } from "./from-system.js";

function lookupFor({ settings, partners }: Exchange, partner: Partner): MappingLookup {
  return settings.lookup(partner.oid, partners.listed.includes(partner));
}

/** Two sites may have other names for each other. The sender is whom the network has proved, whatever it says. */
function inOwnNames(given: IncidentDto, partner: Partner, systemId: string): IncidentDto {
  const incident = withoutLinks(given);
  for (const request of withSections(incident).flatMap(({ requestedResources }) => requestedResources ?? [])) {
    if (request.targetId && sameName(request.targetId, given.target)) request.targetId = systemId;
  }
  for (const [key, name, own] of [
    ["OriginalSender", given.sender, partner.id],
    ["OriginalTarget", given.target, systemId],
  ] as const) {
    if (name && name !== own) (incident.appendices ??= []).push({ key, value: name });
  }
  return { ...incident, sender: partner.id, target: systemId };
}

export function takeIncident(
  exchange: Exchange,
  partner: Partner,
  given: IncidentDto,
  facts: Pick<NewTransfer, "protocol" | "deadline" | "handoverId" | "partnersUuid">,
): void {
  const { transfers, store, config } = exchange;
  const dto = mapIncident(inOwnNames(given, partner, config.system.id), lookupFor(exchange, partner));
  const uuid = uuidFor(dto.sharedIncidentId);
  // An incident that comes back keeps the id under which the system knows it.
  dto.sharedIncidentId = transfers.withUuid(uuid)[0]?.sharedId ?? dto.sharedIncidentId;
  const requests = withSections(dto)
    .flatMap(({ requestedResources }) => requestedResources ?? [])
    .filter(({ targetId }) => !targetId || sameName(config.system.id, targetId));
  const transfer = transfers.open({
    uuid,
    digest: "",
    partner: partner.oid,
    sharedId: dto.sharedIncidentId,
    reference: referenceOf(dto),
    direction: "in",
    content: putContent(store, dto),
    requests: requests.map(({ requestId }) => ({ requestId })),
    ...facts,
  });
  exchange.toSystem(transfer, { call: "incident", dto });
}

function unknown(what: string): never {
  throw new VidalError("NOT_FOUND", `The bridge knows no such ${what} with this sender. Check its id, or telephone.`);
}

function passAcknowledgement(
  exchange: Exchange,
  transfer: Transfer,
  kind: AcknowledgementKind,
  dto: ConfirmationDto,
): void {
  exchange.toSystem(transfer, { call: kind, dto });
  exchange.acknowledged(transfer, kind, dto);
}

/** UCRI2 says "retrieved" by a delivery status, which any reply may overtake. */
export function passRetrieved(exchange: Exchange, transfer: Transfer): void {
  if (transfer.state !== "waiting" || transfer.protocol === "ucri1") return;
  passAcknowledgement(exchange, transfer, "retrieved", { status: "Accepted", timestamp: isoNow(), appendices: [] });
}

function passAnswer(exchange: Exchange, transfer: Transfer, kind: ResourceAnswerKind, given: ResourceAnswerDto): void {
  const request = transfer.requests.find(({ requestId }) => requestId === given.requestId) ?? unknown("request");
  const dto = mapAnswer(given, lookupFor(exchange, exchange.partnerOf(transfer)));
  const converted = transfer.protocol !== "ucri1";
  passRetrieved(exchange, transfer);
  if (converted && kind === "confirmTurnOut" && request.answer !== "named")
    exchange.toSystem(transfer, { call: "accept", dto });
  exchange.toSystem(transfer, { call: kind, dto });
  if (!exchange.answered(transfer, kind, dto.requestId) || !converted) return;
  const status = transfer.state === "accepted" ? "Accepted" : "Rejected";
  passAcknowledgement(exchange, transfer, "confirm", {
    status,
    timestamp: dto.timestamp,
    cause: dto.reason,
    appendices: [],
  });
}

/** False for a type that has nothing to do with incidents. */
export function takeFromPartner(exchange: Exchange, partner: Partner, message: Message): boolean {
  const { transfers, config } = exchange;
  const deadline = Date.now() + config.answerSeconds * 1000;
  const shared = (id: string): Transfer => transfers.find(uuidFor(id), partner.oid) ?? unknown("incident");
  const sent = (id: string): Transfer => {
    const transfer = transfers.find(uuidFor(id), partner.oid, "out");
    return transfer && transfer.protocol !== "112-116117" ? transfer : unknown("incident");
  };
  const say = (id: string, text: string): void =>
    exchange.toSystem(transfers.save(shared(id)), { call: "message", dto: { message: text } });
  const app = (Object.keys(INCIDENT_TYPES) as IncidentApp[]).find((each) => INCIDENT_TYPES[each] === message.type);

  if (app) {
    const heading = {
      sender: partner.id,
      senderName: partnerName(partner),
      target: config.system.id,
      sentAt: message.sentDate,
    };
    const dto = incidentFromUcri2(message.data as Ucri2Incident, heading);
    takeIncident(exchange, partner, dto, { protocol: app, deadline, partnersUuid: dto.sharedIncidentId });
  } else if (isMessage(message, "vidal_ucri1/incident")) {
    takeIncident(exchange, partner, readIncident(message.data), { protocol: "ucri1", deadline });
  } else if (isMessage(message, "vidal_ucri1/message")) {
    const transfer = transfers.save(shared(message.data.sharedIncidentId));
    exchange.toSystem(transfer, { call: "message", dto: readMessageDto(message.data) });
  } else if (isMessage(message, "vidal_ucri1/acknowledgement")) {
    const { sharedIncidentId, kind, dto } = message.data;
    passAcknowledgement(exchange, sent(sharedIncidentId), kind, readConfirmation(dto));
  } else if (isMessage(message, "vidal_ucri1/resourceAnswer")) {
    const { sharedIncidentId, kind, dto } = message.data;
    passAnswer(exchange, sent(sharedIncidentId), kind, readResourceAnswer(dto));
  } else if (isMessage(message, "notification_text/notification")) {
    for (const remark of message.data.notifications) say(message.data.sharedIncidentId, remarkText(remark));
  } else if (
    isMessage(message, "incident_transfer/completion") ||
    isMessage(message, "incident_transfer_with_patient/completion")
  ) {
    say(message.data.sharedIncidentId, completionText(message.data));
  } else if (
    isMessage(message, "incident_transfer/acknowledgement") ||
    isMessage(message, "incident_transfer_with_patient/acknowledgement")
  ) {
    const transfer = sent(message.data.sharedIncidentId);
    passRetrieved(exchange, transfer);
    passAcknowledgement(exchange, transfer, "confirm", decisionFromUcri2(message.data));
  } else {
    const answers = answersFromUcri2(message);
    for (const { kind, answer } of answers)
      passAnswer(
        exchange,
        transfers.findByRequestId(partner.oid, answer.requestId) ?? unknown("request"),
        kind,
        answer,
      );
    return answers.length > 0;
  }
  return true;
}
