/** What the system hands over or answers, on its way to a partner. Everything here runs within a write. */
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { Partner } from "../config.js";
import { withoutFields } from "../conversion/blacklist.js";
import { linesOf, paragraph } from "../conversion/readable-text.js";
import { answerInUcri2, decisionInUcri2, confirmationDetails, textNotification } from "../conversion/replies.js";
import { INCIDENT_TYPES, incidentInUcri2 } from "../conversion/incident-to-ucri2.js";
import { withoutLinks } from "../dto/links.js";
import {
  withSections,
  type AcknowledgementKind,
  type ResourceAnswerDto,
  type ResourceAnswerKind,
} from "../dto/objects.js";
import type { ConfirmationDto, IncidentDto, MessageDto, ResourceRequestDto } from "../dto/objects.js";
import { uuidFor, appendixValue } from "../dto/values.js";
import { sameName } from "../partners.js";
import { putContent } from "../storage/database.js";
import { idInUcri2, type Transfer } from "../storage/transfers.js";
import { isoNow, type Exchange } from "./transfer-progress.js";

export function referenceOf(incident: IncidentDto): string {
  return (appendixValue(incident, "TransactionNumber") || incident.id || incident.sharedIncidentId).slice(0, 60);
}

/** The same incident again changes nothing, unless it failed or was rejected. Any change makes it a new hand-over. */
export function sendIncident(exchange: Exchange, partner: Partner, given: IncidentDto): void {
  const { transfers, settings, store, config } = exchange;
  const uuid = uuidFor(given.sharedIncidentId);
  // A system may stamp each try anew.
  const digest = digestOf(JSON.stringify({ ...withoutLinks(given), sentByElsAt: undefined }));
  const earlier = transfers.find(uuid, partner.oid, "out");
  const overdue = earlier?.state === "waiting" && earlier.deadline === undefined;
  const fruitless = earlier?.state === "failed" || earlier?.state === "rejected";
  if (earlier?.digest === digest && !fruitless && !overdue) return;
  exchange.networkQueue.requireRoom();

  const names = [partner.id, partner.oid, given.target ?? partner.id];
  const isOurs = ({ targetId }: ResourceRequestDto): boolean =>
    !targetId || names.some((name) => sameName(name, targetId));
  const allowed = withoutFields(given, settings.blacklist(partner.oid));
  const incident = withoutLinks(allowed);
  const converted = partner.speaks === "ucri2" ? incidentInUcri2(incident, isOurs, isoNow()) : undefined;
  const requests = withSections(allowed).flatMap(({ requestedResources }) => requestedResources?.filter(isOurs) ?? []);
  const transfer = transfers.open({
    uuid,
    digest,
    partner: partner.oid,
    sharedId: given.sharedIncidentId,
    reference: referenceOf(given),
    direction: "out",
    protocol: converted?.app ?? "ucri1",
    deadline: Date.now() + config.answerSeconds * 1000,
    content: putContent(store, incident),
    links: given.links ?? undefined,
    requests: requests.map(({ requestId, links }) => ({ requestId, links: links ?? undefined })),
  });
  // The other bridge tells its system's requests by the incident's target.
  const message = converted
    ? { type: INCIDENT_TYPES[converted.app], data: converted.data }
    : { type: "vidal_ucri1/incident", data: { ...incident, target: given.target || partner.id } };
  exchange.toPartner(transfer, message, { opening: true });
}

export function sendMessage(exchange: Exchange, transfer: Transfer, given: MessageDto): void {
  exchange.networkQueue.requireRoom();
  const dto = withoutFields(given, exchange.settings.blacklist(transfer.partner));
  const { sharedIncidentId: _, message, ...rest } = dto;
  exchange.messageToPartner(transfer, dto, paragraph(message, linesOf(rest)) ?? "");
  exchange.transfers.save(transfer);
}

/** UCRI2 has no `retrieved`, and no decision on a resource request as a whole. */
function acknowledgeInUcri2(
  exchange: Exchange,
  transfer: Transfer,
  kind: AcknowledgementKind,
  dto: ConfirmationDto,
): void {
  const details = confirmationDetails(dto);
  const say = (text: string): void =>
    exchange.toPartner(transfer, textNotification(idInUcri2(transfer), paragraph(text, details) ?? text, isoNow()));
  if (kind === "retrieved" && dto.status === "Accepted") {
    if (details) say("Das Einsatzleitsystem hat den Einsatz erhalten.");
  } else if (transfer.protocol !== "resource_request") {
    const data = decisionInUcri2(idInUcri2(transfer), dto, isoNow());
    exchange.toPartner(transfer, { type: `${transfer.protocol}/acknowledgement`, data });
  } else {
    const open = dto.status === "Rejected" ? transfer.requests.filter(({ answer }) => !answer) : [];
    for (const { requestId } of open)
      sendAnswer(exchange, transfer, "reject", { requestId, timestamp: dto.timestamp, reason: details });
    if (open.length === 0) say(`Der Einsatz wurde ${dto.status === "Accepted" ? "angenommen" : "abgelehnt"}.`);
  }
}

export function acknowledge(
  exchange: Exchange,
  transfer: Transfer,
  kind: AcknowledgementKind,
  given: ConfirmationDto,
): void {
  const { decision } = transfer;
  const isDecision = kind === "confirm" || given.status === "Rejected";
  if (isDecision && decision && decision !== given.status) {
    const remedy = "To change that, telephone the sender, and send a message to the incident.";
    throw new VidalError("INVALID_REQUEST", `This incident was already ${decision.toLowerCase()}. ${remedy}`);
  }
  // A UCRI 1.0 system may add a cause or an appendix to what it has said. UCRI2 decides once.
  if (isDecision && decision && transfer.protocol !== "ucri1") return;
  const dto = withoutFields(given, exchange.settings.blacklist(transfer.partner));
  if (transfer.protocol !== "ucri1") acknowledgeInUcri2(exchange, transfer, kind, dto);
  else {
    const data = { sharedIncidentId: transfer.sharedId, kind, dto };
    exchange.toPartner(transfer, { type: "vidal_ucri1/acknowledgement", data });
  }
  exchange.acknowledged(transfer, kind, dto);
}

export function sendAnswer(
  exchange: Exchange,
  transfer: Transfer,
  kind: ResourceAnswerKind,
  given: ResourceAnswerDto,
): void {
  const earlier = transfer.requests.find(({ requestId }) => requestId === given.requestId)?.answer;
  const accepted = earlier === "promised" || earlier === "named";
  if (kind === "confirmTurnOut" && !accepted)
    throw new VidalError(
      "INVALID_REQUEST",
      "A vehicle turns out only on a request that was accepted. Send accept first.",
    );
  exchange.networkQueue.requireRoom();
  const dto = withoutFields(given, exchange.settings.blacklist(transfer.partner));
  const native = { type: "vidal_ucri1/resourceAnswer", data: { sharedIncidentId: transfer.sharedId, kind, dto } };
  for (const message of transfer.protocol === "ucri1" ? [native] : answerInUcri2(kind, dto, accepted, isoNow()))
    exchange.toPartner(transfer, message);
  exchange.answered(transfer, kind, dto.requestId);
}
