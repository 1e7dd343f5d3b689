import { isMessage, type Message } from "../../client/index.js";
import { VidalError } from "../../common/base/errors.js";
import type { Tx } from "../../common/base/storage/tx.js";
import type { Partner } from "../config.js";
import { incidentFromUcri2, remarkText } from "../conversion/incident-from-ucri2.js";
import { INCIDENT_TYPES, type IncidentApp, type Ucri2Incident } from "../conversion/incident-to-ucri2.js";
import { mapAnswer, mapIncident, type MappingLookup } from "../conversion/mapping.js";
import { answersFromUcri2, completionText, decisionFromUcri2 } from "../conversion/replies.js";
import { withoutLinks } from "../dto/links.js";
import {
  resourceRequestsOf,
  type AcknowledgementKind,
  type ConfirmationDto,
  type IncidentDto,
  type MessageDto,
  type ResourceAnswerDto,
  type ResourceAnswerKind,
} from "../dto/objects.js";
import { readConfirmation, readIncident, readMessageDto, readResourceAnswer } from "../dto/read.js";
import { isoNow, referenceOf, uuidFor } from "../dto/values.js";
import { partnerName, sameName, type Partners } from "../partners.js";
import { putContent } from "../storage/contents.js";
import type { BridgeSettingsStore } from "../storage/settings.js";
import type { NewTransfer, Transfer, TransferStore } from "../storage/transfers.js";
import type { OutgoingQueues } from "./outgoing-queues.js";
import type { TransferProgress } from "./transfer-progress.js";

interface FromPartnerDeps {
  transfers: TransferStore;
  settings: BridgeSettingsStore;
  partners: Partners;
  queues: OutgoingQueues;
  progress: TransferProgress;
  /** What our dispatch system calls itself in `sender` and `target`. */
  systemId: string;
  /** How long an incident may go without a decision before somebody has to telephone. */
  answerSeconds: number;
}

/**
 * Rewrites an incident's sender and targets to the names that our dispatch system knows, since two sites may call each
 * other differently. The sender becomes the partner that the network has authenticated, whatever the incident claims.
 * Names that differed are kept in appendices.
 */
function inOwnNames(given: IncidentDto, partner: Partner, systemId: string): IncidentDto {
  const incident = withoutLinks(given);
  for (const request of resourceRequestsOf(incident)) {
    if (request.targetId && sameName(request.targetId, given.target)) request.targetId = systemId;
  }
  const keepOriginal = (key: string, original: string | null | undefined, own: string): void => {
    if (!original || original === own) return;
    incident.appendices ??= [];
    incident.appendices.push({ key, value: original });
  };
  keepOriginal("OriginalSender", given.sender, partner.id);
  keepOriginal("OriginalTarget", given.target, systemId);
  return { ...incident, sender: partner.id, target: systemId };
}

function throwUnknown(what: "incident" | "request"): never {
  throw new VidalError("NOT_FOUND", `The bridge knows no such ${what} with this sender. Check its id, or telephone.`);
}

/**
 * Passes on to our dispatch system what a partner sends: incidents, messages, acknowledgements and the answers to
 * resource requests. What comes as UCRI2 is converted, and keywords and resource types are mapped to the system's own.
 */
export class FromPartnerRelay {
  constructor(private readonly deps: FromPartnerDeps) {}

  /** Handles a message about an incident. Returns false if the message is of another type. */
  receive(tx: Tx, partner: Partner, message: Message): boolean {
    const { transfers, queues, systemId, answerSeconds } = this.deps;
    const deadline = Date.now() + answerSeconds * 1000;
    const transferFor = (id: string): Transfer => transfers.find(uuidFor(id), partner.oid) ?? throwUnknown("incident");
    const outgoingTransferFor = (id: string): Transfer => {
      const transfer = transfers.find(uuidFor(id), partner.oid, "out");
      return transfer && transfer.protocol !== "112-116117" ? transfer : throwUnknown("incident");
    };
    const passMessage = (transfer: Transfer, dto: MessageDto): void => {
      // Saving restarts the retention period, so that the transfer is kept while messages about it go on.
      transfers.save(tx, transfer);
      queues.toSystem(tx, transfer, { call: "message", dto });
    };
    const app = (Object.keys(INCIDENT_TYPES) as IncidentApp[]).find((each) => INCIDENT_TYPES[each] === message.type);

    if (app) {
      const heading = {
        sender: partner.id,
        senderName: partnerName(partner),
        target: systemId,
        sentAt: message.sentDate,
      };
      const dto = incidentFromUcri2(message.data as Ucri2Incident, heading);
      this.passIncident(tx, partner, dto, { protocol: app, deadline, partnersUuid: dto.sharedIncidentId });
    } else if (isMessage(message, "vidal_ucri1/incident")) {
      this.passIncident(tx, partner, readIncident(message.data), { protocol: "ucri1", deadline });
    } else if (isMessage(message, "vidal_ucri1/message")) {
      passMessage(transferFor(message.data.sharedIncidentId), readMessageDto(message.data));
    } else if (isMessage(message, "vidal_ucri1/acknowledgement")) {
      const { sharedIncidentId, kind, dto } = message.data;
      this.passAcknowledgement(tx, outgoingTransferFor(sharedIncidentId), kind, readConfirmation(dto));
    } else if (isMessage(message, "vidal_ucri1/resourceAnswer")) {
      const { sharedIncidentId, kind, dto } = message.data;
      this.passResourceAnswer(tx, outgoingTransferFor(sharedIncidentId), kind, readResourceAnswer(dto));
    } else if (isMessage(message, "notification_text/notification")) {
      for (const remark of message.data.notifications)
        passMessage(transferFor(message.data.sharedIncidentId), { message: remarkText(remark) });
    } else if (
      isMessage(message, "incident_transfer/completion") ||
      isMessage(message, "incident_transfer_with_patient/completion")
    ) {
      passMessage(transferFor(message.data.sharedIncidentId), { message: completionText(message.data) });
    } else if (
      isMessage(message, "incident_transfer/acknowledgement") ||
      isMessage(message, "incident_transfer_with_patient/acknowledgement")
    ) {
      const transfer = outgoingTransferFor(message.data.sharedIncidentId);
      this.passRetrieved(tx, transfer);
      this.passAcknowledgement(tx, transfer, "confirm", decisionFromUcri2(message.data));
    } else {
      const answers = answersFromUcri2(message);
      for (const { kind, answer } of answers) {
        const transfer = transfers.findByRequestId(partner.oid, answer.requestId) ?? throwUnknown("request");
        this.passResourceAnswer(tx, transfer, kind, answer);
      }
      return answers.length > 0;
    }
    return true;
  }

  /** Opens an incoming transfer, and queues its incident for the dispatch system. */
  passIncident(
    tx: Tx,
    partner: Partner,
    given: IncidentDto,
    facts: Pick<NewTransfer, "protocol" | "deadline" | "handoverId" | "partnersUuid">,
  ): void {
    const { transfers, queues, systemId } = this.deps;
    const dto = mapIncident(inOwnNames(given, partner, systemId), this.mappingsOf(tx, partner));
    const uuid = uuidFor(dto.sharedIncidentId);
    // An incident that comes back keeps the id under which the system knows it.
    dto.sharedIncidentId = transfers.withUuid(uuid)[0]?.sharedId ?? dto.sharedIncidentId;
    const requests = resourceRequestsOf(dto).filter(({ targetId }) => !targetId || sameName(systemId, targetId));
    const transfer = transfers.open(tx, {
      uuid,
      digest: "",
      partner: partner.oid,
      sharedId: dto.sharedIncidentId,
      reference: referenceOf(dto),
      direction: "in",
      content: putContent(tx, dto),
      requests: requests.map(({ requestId }) => ({ requestId })),
      ...facts,
    });
    queues.toSystem(tx, transfer, { call: "incident", dto });
  }

  /**
   * Gives the dispatch system its `retrieved` for an incident that went to a UCRI2 partner, unless it has had one.
   * UCRI2 has only the delivery status for that. Any reply may overtake the status, so each reply calls this first.
   */
  passRetrieved(tx: Tx, transfer: Transfer): void {
    if (transfer.state !== "waiting" || transfer.protocol === "ucri1") return;
    this.passAcknowledgement(tx, transfer, "retrieved", { status: "Accepted", timestamp: isoNow(), appendices: [] });
  }

  private passAcknowledgement(tx: Tx, transfer: Transfer, kind: AcknowledgementKind, dto: ConfirmationDto): void {
    this.deps.queues.toSystem(tx, transfer, { call: kind, dto });
    this.deps.progress.applyAcknowledgement(tx, transfer, kind, dto);
  }

  /**
   * For a UCRI2 partner, this adds the calls that a UCRI 1.0 system expects and UCRI2 does not require: an `accept`
   * before a vehicle turns out, and a `confirm` of the whole incident after the last answer.
   */
  private passResourceAnswer(tx: Tx, transfer: Transfer, kind: ResourceAnswerKind, given: ResourceAnswerDto): void {
    const { partners, queues, progress } = this.deps;
    const request = transfer.requests.find(({ requestId }) => requestId === given.requestId) ?? throwUnknown("request");
    const dto = mapAnswer(given, this.mappingsOf(tx, partners.byOid(transfer.partner)));
    const isUcri2 = transfer.protocol !== "ucri1";
    this.passRetrieved(tx, transfer);
    if (isUcri2 && kind === "confirmTurnOut" && request.answer !== "named")
      queues.toSystem(tx, transfer, { call: "accept", dto });
    queues.toSystem(tx, transfer, { call: kind, dto });
    const decided = progress.applyResourceAnswer(tx, transfer, kind, dto.requestId);
    if (!decided || !isUcri2) return;
    this.passAcknowledgement(tx, transfer, "confirm", {
      status: transfer.state === "accepted" ? "Accepted" : "Rejected",
      timestamp: dto.timestamp,
      cause: dto.reason,
      appendices: [],
    });
  }

  /** Unmapped values are recorded only for a listed partner, since the console has no page for any other. */
  private mappingsOf(tx: Tx, partner: Partner): MappingLookup {
    const { settings, partners } = this.deps;
    return settings.lookup(tx, partner.oid, partners.listed.includes(partner));
  }
}
