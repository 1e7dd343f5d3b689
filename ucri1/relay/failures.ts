/**
 * What the bridge does when something could not be passed on. The bridge has already told the sender "stored", so the
 * failure must reach a person by another way. The response depends on what was lost, and on how sure that is.
 *
 * - An incident that has certainly not arrived is rejected to its sender, as if the recipient had rejected it. The
 *   sender's dispatcher then knows that the incident is still theirs.
 * - An incident that may have arrived is not rejected, since the recipient may be working on it. It stays undecided,
 *   and the sender is asked to telephone. A later answer still counts.
 * - A lost message or reply decides nothing. Its sender is asked to telephone. A revised incident that is already
 *   decided is treated the same way, because the decision on its earlier version stands.
 *
 * In each of these cases the console shows the incident as open. A 112-116117 hand-over is the exception: a certain
 * failure rejects it, and an uncertain one is left to its deadline, which is at most some 30 s away.
 */
import type { Tx } from "../../common/base/storage/tx.js";
import type { ConfirmationDto } from "../dto/objects.js";
import { isoNow } from "../dto/values.js";
import { untrackSend } from "../storage/tracked-sends.js";
import { isUndecided, type Transfer, type TransferStore } from "../storage/transfers.js";
import { DISPATCHER_NOTES, markedAsFromBridge } from "./dispatcher-texts.js";
import type { FromPartnerRelay } from "./from-partner.js";
import type { FromSystemRelay } from "./from-system.js";
import type { HandoverProtocol } from "./handover.js";
import type { OutgoingQueues, SystemCall } from "./outgoing-queues.js";
import type { TransferProgress } from "./transfer-progress.js";

export interface SendFailure {
  /** `refused` means that it has certainly not arrived, and `unknown` that it may have. */
  kind: "refused" | "unknown";
  reason: string;
}

interface FailureHandlerDeps {
  transfers: TransferStore;
  queues: OutgoingQueues;
  progress: TransferProgress;
  fromSystem: FromSystemRelay;
  fromPartner: FromPartnerRelay;
  handovers: HandoverProtocol;
}

function rejection(note: string, reason: string): ConfirmationDto {
  return {
    status: "Rejected",
    timestamp: isoNow(),
    cause: markedAsFromBridge(`${note} Bitte telefonieren. (${reason})`),
    appendices: [],
  };
}

export class FailureHandler {
  constructor(private readonly deps: FailureHandlerDeps) {}

  /** Acts on the final result of a message to a partner. Without `failure`, the message has arrived. */
  partnerSendEnded(tx: Tx, messageId: string, failure?: SendFailure): void {
    const { transfers, progress, fromPartner, handovers } = this.deps;
    const send = untrackSend(tx, messageId);
    const transfer = send && transfers.get(send.transferId);
    if (!send || !transfer) return;
    if (!send.opening || (transfer.revised && !isUndecided(transfer))) {
      if (failure) progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.replyLost);
      return;
    }
    if (!isUndecided(transfer)) return;
    const isHandover = transfer.protocol === "112-116117";
    if (failure?.kind === "refused") {
      const reason = failure.reason.slice(0, 500);
      if (isHandover) handovers.markRejected(tx, transfer, reason);
      else this.rejectToOwnSystem(tx, transfer, reason);
      return;
    }
    // A hand-over counts as received only when the recipient's system says so, and its deadline covers a loss.
    if (isHandover) return;
    if (failure) progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.unconfirmed);
    else fromPartner.passRetrieved(tx, transfer);
  }

  /**
   * Acts on a call that our dispatch system has refused, or that could not be made in time. The dispatch system itself
   * gets no notice of it, since it has just failed to take a call.
   */
  systemCallFailed(tx: Tx, transfer: Transfer, { call }: SystemCall, failure: SendFailure): void {
    const { queues, progress, fromSystem, handovers } = this.deps;
    if (call === "notice") return;
    if (call !== "incident" || (transfer.revised && !isUndecided(transfer))) {
      progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.replyLost, { tellSystem: false });
      // The partner is not troubled with a lost `retrieved`, which decides nothing, or with a call about a failed
      // incident, whose rejection came from the bridge and not from the partner.
      if (call !== "retrieved" && transfer.state !== "failed")
        queues.askPartnerToCall(tx, transfer, DISPATCHER_NOTES.replyLost);
      return;
    }
    if (!isUndecided(transfer)) return;
    const dto = rejection(DISPATCHER_NOTES.notPassedOn, failure.reason);
    if (transfer.protocol === "112-116117") {
      if (failure.kind === "refused") handovers.confirm(tx, transfer, "confirm", dto);
    } else if (failure.kind === "refused") {
      fromSystem.sendAcknowledgement(tx, transfer, "confirm", dto);
      progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.notPassedOn, { tellSystem: false });
    } else {
      queues.askPartnerToCall(tx, transfer, DISPATCHER_NOTES.perhapsPassedOn);
      progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.perhapsPassedOn, { tellSystem: false });
    }
  }

  /** Gives our dispatch system a rejection for every reply that it awaits to an incident which was not delivered. */
  private rejectToOwnSystem(tx: Tx, transfer: Transfer, reason: string): void {
    const { queues, progress } = this.deps;
    const dto = rejection(DISPATCHER_NOTES.refused, reason);
    queues.toSystem(tx, transfer, { call: "retrieved", dto });
    for (const { requestId } of transfer.requests.filter(({ answer }) => !answer))
      queues.toSystem(tx, transfer, {
        call: "reject",
        dto: { requestId, timestamp: dto.timestamp, reason: dto.cause },
      });
    queues.toSystem(tx, transfer, { call: "confirm", dto });
    progress.decide(tx, transfer, "failed");
    progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.refused, { tellSystem: false });
  }
}
