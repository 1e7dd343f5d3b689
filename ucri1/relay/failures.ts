/** What did not arrive is said to whoever sent it. Everything here runs within a write. */
import type { ConfirmationDto } from "../dto/objects.js";
import { isUndecided, type Transfer } from "../storage/transfers.js";
import { isoNow, type Exchange, type SystemCall } from "./transfer-progress.js";
import { passRetrieved } from "./from-partner.js";
import { acknowledge } from "./from-system.js";
import { confirmHandover, failHandover, handoverOverdue, rejectHandover } from "./handover.js";
import { markedAsFromBridge, DISPATCHER_NOTES } from "./dispatcher-texts.js";

/** `refused`: it has certainly not arrived. `unknown`: it may have. */
export interface SendFailure {
  kind: "refused" | "unknown";
  reason: string;
}

function rejection(note: string, reason: string): ConfirmationDto {
  return {
    status: "Rejected",
    timestamp: isoNow(),
    cause: markedAsFromBridge(`${note} Bitte telefonieren. (${reason})`),
    appendices: [],
  };
}

function refuseOwnIncident(exchange: Exchange, transfer: Transfer, reason: string): void {
  if (transfer.protocol === "112-116117") return rejectHandover(exchange, transfer, reason);
  const dto = rejection(DISPATCHER_NOTES.refused, reason);
  exchange.toSystem(transfer, { call: "retrieved", dto });
  for (const { requestId } of transfer.requests.filter(({ answer }) => !answer))
    exchange.toSystem(transfer, { call: "reject", dto: { requestId, timestamp: dto.timestamp, reason: dto.cause } });
  exchange.toSystem(transfer, { call: "confirm", dto });
  exchange.decide(transfer, "failed");
  exchange.leaveOpen(transfer, DISPATCHER_NOTES.refused, { tellSystem: false });
}

/** The end of a message to a partner: without `failure`, it has arrived. */
export function sendEnded(exchange: Exchange, messageId: string, failure?: SendFailure): void {
  const sql = "DELETE FROM sends WHERE message_id = ? RETURNING transfer, opening";
  const send = exchange.store.get<{ transfer: number; opening: number }>(sql, messageId);
  const transfer = send && exchange.transfers.get(send.transfer);
  if (!send || !transfer) return;
  if (!send.opening || (transfer.revised && !isUndecided(transfer)))
    return failure && exchange.leaveOpen(transfer, DISPATCHER_NOTES.replyLost);
  if (!isUndecided(transfer)) return;
  if (failure?.kind === "refused") return refuseOwnIncident(exchange, transfer, failure.reason.slice(0, 500));
  // A hand-over's technical confirmation comes from the recipient's system, and its time is watched anyway.
  if (transfer.protocol === "112-116117") return;
  if (failure) exchange.leaveOpen(transfer, DISPATCHER_NOTES.unconfirmed);
  else passRetrieved(exchange, transfer);
}

/** The system has refused a call, or could not be given it in time. */
export function callFailed(exchange: Exchange, transfer: Transfer, { call }: SystemCall, failure: SendFailure): void {
  if (call === "notice") return;
  if (call !== "incident" || (transfer.revised && !isUndecided(transfer))) {
    exchange.leaveOpen(transfer, DISPATCHER_NOTES.replyLost, { tellSystem: false });
    // `retrieved` decides nothing, and the rejection of an incident that failed is the bridge's own.
    if (call !== "retrieved" && transfer.state !== "failed") exchange.tellPartner(transfer, DISPATCHER_NOTES.replyLost);
    return;
  }
  if (!isUndecided(transfer)) return;
  const dto = rejection(DISPATCHER_NOTES.notPassedOn, failure.reason);
  if (transfer.protocol === "112-116117") {
    if (failure.kind === "refused") confirmHandover(exchange, transfer, "confirm", dto);
  } else if (failure.kind === "refused") {
    acknowledge(exchange, transfer, "confirm", dto);
    exchange.leaveOpen(transfer, DISPATCHER_NOTES.notPassedOn, { tellSystem: false });
  } else {
    exchange.tellPartner(transfer, DISPATCHER_NOTES.perhapsPassedOn);
    exchange.leaveOpen(transfer, DISPATCHER_NOTES.perhapsPassedOn, { tellSystem: false });
  }
}

/** Acts on every deadline that has passed, and returns the next. */
export function passDeadlines(exchange: Exchange): number | undefined {
  for (const transfer of exchange.transfers.withDeadline()) {
    if ((transfer.deadline ?? 0) > Date.now()) return transfer.deadline;
    if (transfer.protocol === "112-116117") handoverOverdue(exchange, transfer);
    else {
      exchange.transfers.save(transfer, { deadline: undefined });
      const own = transfer.direction === "out";
      if (!transfer.mustCall)
        exchange.leaveOpen(transfer, own ? DISPATCHER_NOTES.unconfirmed : DISPATCHER_NOTES.undecided, {
          tellSystem: own,
        });
    }
  }
  return undefined;
}

/** After a restart nobody waits for these any more, so an acceptance could not reach the sender's dispatcher. */
export function failInterrupted(exchange: Exchange): void {
  for (const transfer of exchange.transfers.withDeadline()) {
    if (transfer.protocol === "112-116117" && transfer.direction === "out")
      failHandover(exchange, transfer, DISPATCHER_NOTES.interrupted);
  }
}
