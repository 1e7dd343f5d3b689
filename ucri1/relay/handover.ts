/**
 * The 112-116117 hand-over. Its sender's bridge alone decides whether an acceptance came in time, and tells the
 * recipient; so no clocks need agree, and no side shows success that the other does not know. All runs within a write.
 */
import { randomUUID } from "node:crypto";
import { isMessage, type Message } from "../../client/index.js";
import { VidalError } from "../../common/base/errors.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { Handover, HandoverConfirmation, HandoverOutcome } from "../../schemas/index.js";
import type { Partner } from "../config.js";
import { withoutFields } from "../conversion/blacklist.js";
import { confirmationDetails } from "../conversion/replies.js";
import { checkHandover, incidentOfHandover, type HandoverDataset } from "../dto/handover-dataset.js";
import type { AcknowledgementKind, ConfirmationDto } from "../dto/objects.js";
import { utcTimeOf, uuidFor, appendixValue } from "../dto/values.js";
import { isUndecided, type Transfer } from "../storage/transfers.js";
import { isoNow, type Exchange } from "./transfer-progress.js";
import { takeIncident } from "./from-partner.js";
import { DISPATCHER_NOTES } from "./dispatcher-texts.js";

/** Kept back from the 30 s, for storing the outcome and answering. */
const LONGEST_WAIT_MS = 29_500;
/** How long after the sender's time the recipient still expects the outcome. */
const OUTCOME_GRACE_MS = 2000;

function tell(exchange: Exchange, transfer: Transfer, schemaId: "confirmation" | "outcome", fields: object): void {
  const data = { sharedIncidentID: transfer.sharedId, handoverId: transfer.handoverId, ...fields };
  // A confirmation that is lost shows as a missing outcome, and an outcome that is lost shows at the recipient.
  exchange.toPartner(transfer, { type: `vidal_112_116117/${schemaId}`, data }, { tracked: false });
}

/** The same dataset again joins the hand-over that is under way or has succeeded. After a failure it is a new try. */
export function startHandover(
  exchange: Exchange,
  partner: Partner,
  dataset: HandoverDataset,
  askedAt: number,
): Transfer {
  const { transfers, settings, config } = exchange;
  const digest = digestOf(JSON.stringify(dataset));
  const sharedId = dataset.sharedIncidentID ?? uuidFor(`${partner.oid} ${digest}`);
  const uuid = uuidFor(sharedId);
  const handoverId = randomUUID();
  const ids = { sharedIncidentID: sharedId, handoverId, timeoutSeconds: config.handoverSeconds };
  checkHandover({ ...dataset, ...ids });
  const data = { ...withoutFields(dataset, settings.blacklist(partner.oid)), ...ids };
  checkHandover(data, `The blacklist for ${partner.id} withholds what a hand-over needs. Telephone, or change it.`);

  const earlier = transfers.find(uuid, partner.oid, "out");
  if (earlier?.digest === digest && (isUndecided(earlier) || earlier.state === "accepted")) return earlier;
  if (earlier?.protocol === "112-116117" && isUndecided(earlier))
    throw new VidalError(
      "INVALID_REQUEST",
      "Another dataset is being handed over under this sharedIncidentID. Wait for its outcome.",
    );
  exchange.networkQueue.requireRoom();
  const transfer = transfers.open({
    uuid,
    digest,
    sharedId,
    handoverId,
    partner: partner.oid,
    requests: [],
    direction: "out",
    protocol: "112-116117",
    reference: (dataset.incident.TransactionNumber || dataset.incident.IncidentID).slice(0, 60),
    deadline: askedAt + Math.min(config.handoverSeconds * 1000, LONGEST_WAIT_MS),
  });
  exchange.toPartner(transfer, { type: "vidal_112_116117/handover", data }, { opening: true, messageId: handoverId });
  return transfer;
}

/** At the sender. From here on, no acceptance counts. */
export function failHandover(exchange: Exchange, transfer: Transfer, note: string): void {
  if (!isUndecided(transfer)) return;
  exchange.decide(transfer, "failed");
  exchange.leaveOpen(transfer, note, { tellSystem: false });
  tell(exchange, transfer, "outcome", { status: "failed" });
}

/** At the sender. */
export function rejectHandover(exchange: Exchange, transfer: Transfer, cause: string | undefined): void {
  if (transfer.handoverId) exchange.causes.set(transfer.handoverId, cause?.slice(0, 2000));
  exchange.decide(transfer, "rejected");
}

export function handoverOverdue(exchange: Exchange, transfer: Transfer): void {
  if (transfer.direction === "out") return failHandover(exchange, transfer, DISPATCHER_NOTES.unconfirmed);
  if (transfer.state !== "confirming") return takeOutcome(exchange, transfer, "failed");
  exchange.transfers.save(transfer, { deadline: undefined });
  exchange.leaveOpen(transfer, DISPATCHER_NOTES.noOutcome);
}

/** At the recipient: what its system says. */
export function confirmHandover(
  exchange: Exchange,
  transfer: Transfer,
  kind: AcknowledgementKind,
  given: ConfirmationDto,
): void {
  const dto = withoutFields(given, exchange.settings.blacklist(transfer.partner));
  const accepts = kind === "confirm" && dto.status === "Accepted";
  if (accepts && transfer.state === "failed")
    return exchange.leaveOpen(transfer, DISPATCHER_NOTES.acceptedLate, { tellSystem: false });
  if (transfer.decision && transfer.decision !== dto.status && (accepts || dto.status === "Rejected"))
    throw new VidalError(
      "INVALID_REQUEST",
      `This hand-over was already ${transfer.decision.toLowerCase()}. Telephone the sender.`,
    );
  if (transfer.decision || !isUndecided(transfer)) return;

  if (dto.status === "Rejected") {
    exchange.acknowledged(transfer, "confirm", dto);
    return tell(exchange, transfer, "confirmation", { status: "rejected", cause: confirmationDetails(dto) });
  }
  if (transfer.state === "waiting") tell(exchange, transfer, "confirmation", { status: "received" });
  exchange.retrieved(transfer);
  if (!accepts) return;
  exchange.transfers.saveWithoutContent(transfer, { state: "confirming", decision: "Accepted" });
  tell(exchange, transfer, "confirmation", {
    status: "accepted",
    acceptedByDispatcherAt:
      utcTimeOf(appendixValue(dto, "acceptedByDispatcherAt")) ?? utcTimeOf(dto.timestamp) ?? isoNow(),
    TargetDispatcherID: appendixValue(dto, "TargetDispatcherID"),
    TargetIncidentID: appendixValue(dto, "TargetIncidentID") ?? appendixValue(dto, "RefMissionId"),
    IncidentStartTimeStamp: utcTimeOf(appendixValue(dto, "IncidentStartTimeStamp")),
  });
}

function takeConfirmation(exchange: Exchange, transfer: Transfer, confirmation: HandoverConfirmation): void {
  const { sharedIncidentID: _, handoverId: __, status, cause, ...acceptance } = confirmation;
  if ((transfer.deadline ?? 0) <= Date.now()) failHandover(exchange, transfer, DISPATCHER_NOTES.unconfirmed);
  if (!isUndecided(transfer)) {
    if (status === "accepted" && transfer.state === "failed")
      exchange.leaveOpen(transfer, DISPATCHER_NOTES.acceptedLate);
    return;
  }
  if (status === "rejected") return rejectHandover(exchange, transfer, cause);
  exchange.retrieved(transfer);
  if (status === "received") return;
  transfer.acceptance = { acceptedByDispatcherAt: isoNow(), ...acceptance };
  exchange.decide(transfer, "accepted");
  tell(exchange, transfer, "outcome", { status: "accepted" });
}

function takeOutcome(exchange: Exchange, transfer: Transfer, status: HandoverOutcome["status"]): void {
  const accepted = transfer.state === "confirming";
  if (!isUndecided(transfer) || (status === "accepted" && !accepted)) return;
  exchange.decide(transfer, status);
  if (status === "accepted") exchange.tellSystem(transfer, DISPATCHER_NOTES.handedOver);
  else exchange.leaveOpen(transfer, accepted ? DISPATCHER_NOTES.acceptedLate : DISPATCHER_NOTES.notAcceptedInTime);
}

function takeHandover(exchange: Exchange, partner: Partner, handover: Handover, sentDate: string): void {
  const { handoverId, sharedIncidentID, timeoutSeconds } = handover;
  if (exchange.transfers.find(uuidFor(sharedIncidentID), partner.oid, "in")?.handoverId === handoverId) return;
  const dto = incidentOfHandover(handover);
  const shown = new Date(Date.parse(utcTimeOf(sentDate) ?? isoNow()) + timeoutSeconds * 1000).toISOString();
  dto.appendices?.push({ key: "HandoverDeadline", value: shown });
  const deadline = Date.now() + timeoutSeconds * 1000 + OUTCOME_GRACE_MS;
  takeIncident(exchange, partner, dto, { protocol: "112-116117", handoverId, deadline });
}

/** A hand-over that has failed before it arrived is noted, so that it is not passed on if it still does. */
function noteMissed(
  exchange: Exchange,
  partner: Partner,
  { sharedIncidentID: sharedId, handoverId }: HandoverOutcome,
): void {
  const transfer = exchange.transfers.open({
    uuid: uuidFor(sharedId),
    digest: "",
    sharedId,
    handoverId,
    partner: partner.oid,
    requests: [],
    direction: "in",
    protocol: "112-116117",
    reference: sharedId.slice(0, 60),
  });
  exchange.decide(transfer, "failed", DISPATCHER_NOTES.notPassedOn);
}

/** False for a message of another application. Replies to an earlier try are passed over. */
export function takeHandoverMessage(exchange: Exchange, partner: Partner, message: Message): boolean {
  const find = ({ sharedIncidentID }: { sharedIncidentID: string }, direction: "in" | "out"): Transfer | undefined =>
    exchange.transfers.find(uuidFor(sharedIncidentID), partner.oid, direction);
  if (isMessage(message, "vidal_112_116117/handover")) takeHandover(exchange, partner, message.data, message.sentDate);
  else if (isMessage(message, "vidal_112_116117/confirmation")) {
    const transfer = find(message.data, "out");
    if (transfer?.handoverId === message.data.handoverId) takeConfirmation(exchange, transfer, message.data);
  } else if (isMessage(message, "vidal_112_116117/outcome")) {
    const transfer = find(message.data, "in");
    if (transfer?.handoverId === message.data.handoverId) takeOutcome(exchange, transfer, message.data.status);
    else if (!transfer && message.data.status === "failed") noteMissed(exchange, partner, message.data);
  } else return false;
  return true;
}
