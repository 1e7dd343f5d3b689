import { VidalError } from "../../common/base/errors.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { Partner } from "../config.js";
import { withoutFields } from "../conversion/blacklist.js";
import { INCIDENT_TYPES, incidentInUcri2 } from "../conversion/incident-to-ucri2.js";
import { linesOf, paragraph } from "../conversion/readable-text.js";
import { answerInUcri2, confirmationDetails, decisionInUcri2, textNotification } from "../conversion/replies.js";
import { withoutLinks } from "../dto/links.js";
import {
  resourceRequestsOf,
  type AcknowledgementKind,
  type ConfirmationDto,
  type IncidentDto,
  type MessageDto,
  type ResourceAnswerDto,
  type ResourceAnswerKind,
  type ResourceRequestDto,
} from "../dto/objects.js";
import { isoNow, referenceOf, uuidFor } from "../dto/values.js";
import { sameName } from "../partners.js";
import { putContent } from "../storage/contents.js";
import type { BridgeSettingsStore } from "../storage/settings.js";
import { idInUcri2, type Transfer, type TransferStore } from "../storage/transfers.js";
import type { OutgoingQueues } from "./outgoing-queues.js";
import type { TransferProgress } from "./transfer-progress.js";

interface FromSystemDeps {
  transfers: TransferStore;
  settings: BridgeSettingsStore;
  queues: OutgoingQueues;
  progress: TransferProgress;
  /** How long an incident may go without a decision before somebody has to telephone. */
  answerSeconds: number;
}

/**
 * Passes on to a partner what our dispatch system sends: incidents, messages, acknowledgements and the answers to
 * resource requests. Each passes the partner's blacklist first, and is then converted if the partner speaks UCRI2.
 */
export class FromSystemRelay {
  constructor(private readonly deps: FromSystemDeps) {}

  /**
   * Queues an incident for a partner. The same incident again is a repeat and changes nothing, unless the earlier try
   * failed, was rejected, or had not arrived by its deadline. A changed incident is sent again under the same id.
   */
  sendIncident(tx: Tx, partner: Partner, given: IncidentDto): void {
    const { transfers, settings, queues, answerSeconds } = this.deps;
    const uuid = uuidFor(given.sharedIncidentId);
    // A system may give each try a new `sentByElsAt`, so that field does not make it a changed incident.
    const digest = digestOf(JSON.stringify({ ...withoutLinks(given), sentByElsAt: undefined }));
    const earlier = transfers.find(uuid, partner.oid, "out");
    const overdue = earlier?.state === "waiting" && earlier.deadline === undefined;
    const unsuccessful = earlier?.state === "failed" || earlier?.state === "rejected";
    if (earlier?.digest === digest && !unsuccessful && !overdue) return;
    queues.network.requireRoom();

    const names = [partner.id, partner.oid, given.target ?? partner.id];
    const isForPartner = ({ targetId }: ResourceRequestDto): boolean =>
      !targetId || names.some((name) => sameName(name, targetId));
    const allowed = withoutFields(given, settings.blacklist(partner.oid));
    const incident = withoutLinks(allowed);
    const converted = partner.speaks === "ucri2" ? incidentInUcri2(incident, isForPartner, isoNow()) : undefined;
    const requests = resourceRequestsOf(allowed).filter(isForPartner);
    const transfer = transfers.open(tx, {
      uuid,
      digest,
      partner: partner.oid,
      sharedId: given.sharedIncidentId,
      reference: referenceOf(given),
      direction: "out",
      protocol: converted?.app ?? "ucri1",
      deadline: Date.now() + answerSeconds * 1000,
      content: putContent(tx, incident),
      links: given.links ?? undefined,
      requests: requests.map(({ requestId, links }) => ({ requestId, links: links ?? undefined })),
    });
    // The other bridge needs `target`, since it finds the requests for its own system by comparing their `targetId`
    // with it.
    const message = converted
      ? { type: INCIDENT_TYPES[converted.app], data: converted.data }
      : { type: "vidal_ucri1/incident", data: { ...incident, target: given.target || partner.id } };
    queues.toPartner(tx, transfer, message, { opening: true });
  }

  sendMessage(tx: Tx, transfer: Transfer, given: MessageDto): void {
    const { transfers, settings, queues } = this.deps;
    queues.network.requireRoom();
    const dto = withoutFields(given, settings.blacklist(transfer.partner));
    const { sharedIncidentId: _, message, ...rest } = dto;
    queues.messageToPartner(tx, transfer, dto, paragraph(message, linesOf(rest)) ?? "");
    // Saving restarts the retention period, so that the transfer is kept while messages about it go on.
    transfers.save(tx, transfer);
  }

  sendAcknowledgement(tx: Tx, transfer: Transfer, kind: AcknowledgementKind, given: ConfirmationDto): void {
    const { settings, queues, progress } = this.deps;
    const { decision } = transfer;
    const isDecision = kind === "confirm" || given.status === "Rejected";
    if (isDecision && decision && decision !== given.status) {
      const remedy = "To change that, telephone the sender, and send a message to the incident.";
      throw new VidalError("INVALID_REQUEST", `This incident was already ${decision.toLowerCase()}. ${remedy}`);
    }
    // A UCRI 1.0 system may repeat its decision to add a cause or an appendix. A UCRI2 partner gets a decision only
    // once.
    if (isDecision && decision && transfer.protocol !== "ucri1") return;
    const dto = withoutFields(given, settings.blacklist(transfer.partner));
    if (transfer.protocol === "ucri1") {
      const data = { sharedIncidentId: transfer.sharedId, kind, dto };
      queues.toPartner(tx, transfer, { type: "vidal_ucri1/acknowledgement", data });
    } else {
      this.acknowledgeInUcri2(tx, transfer, kind, dto);
    }
    progress.applyAcknowledgement(tx, transfer, kind, dto);
  }

  sendResourceAnswer(tx: Tx, transfer: Transfer, kind: ResourceAnswerKind, given: ResourceAnswerDto): void {
    const { settings, queues, progress } = this.deps;
    const earlier = transfer.requests.find(({ requestId }) => requestId === given.requestId)?.answer;
    const accepted = earlier === "promised" || earlier === "named";
    if (kind === "confirmTurnOut" && !accepted)
      throw new VidalError(
        "INVALID_REQUEST",
        "A vehicle turns out only on a request that was accepted. Send accept first.",
      );
    queues.network.requireRoom();
    const dto = withoutFields(given, settings.blacklist(transfer.partner));
    const native = { type: "vidal_ucri1/resourceAnswer", data: { sharedIncidentId: transfer.sharedId, kind, dto } };
    const messages = transfer.protocol === "ucri1" ? [native] : answerInUcri2(kind, dto, accepted, isoNow());
    for (const message of messages) queues.toPartner(tx, transfer, message);
    progress.applyResourceAnswer(tx, transfer, kind, dto.requestId);
  }

  /**
   * UCRI2 has no message for `retrieved`, and none for a decision on all of an incident's resource requests. So a
   * rejection rejects each unanswered request, and what else there is to say travels as text.
   */
  private acknowledgeInUcri2(tx: Tx, transfer: Transfer, kind: AcknowledgementKind, dto: ConfirmationDto): void {
    const { queues } = this.deps;
    const details = confirmationDetails(dto);
    const sendText = (text: string): void =>
      queues.toPartner(tx, transfer, textNotification(idInUcri2(transfer), paragraph(text, details) ?? text, isoNow()));
    if (kind === "retrieved" && dto.status === "Accepted") {
      if (details) sendText("Das Einsatzleitsystem hat den Einsatz erhalten.");
    } else if (transfer.protocol !== "resource_request") {
      const data = decisionInUcri2(idInUcri2(transfer), dto, isoNow());
      queues.toPartner(tx, transfer, { type: `${transfer.protocol}/acknowledgement`, data });
    } else {
      const toReject = dto.status === "Rejected" ? transfer.requests.filter(({ answer }) => !answer) : [];
      for (const { requestId } of toReject)
        this.sendResourceAnswer(tx, transfer, "reject", { requestId, timestamp: dto.timestamp, reason: details });
      if (toReject.length === 0)
        sendText(`Der Einsatz wurde ${dto.status === "Accepted" ? "angenommen" : "abgelehnt"}.`);
    }
  }
}
