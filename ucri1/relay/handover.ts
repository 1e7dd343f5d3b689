/**
 * The 112-116117 hand-over, by which a Rettungsleitstelle and a KV service centre pass a patient to each other within
 * 30 s. Every bridge can play both parts. The danger is that each side believes that the other has the patient.
 *
 * 1. The sender's bridge sends `handover`, with the dataset and a new `handoverId` for this try.
 * 2. The recipient's bridge passes it to its dispatch system. It sends the `confirmation` "received" once the system
 *    has it, and then "accepted" or "rejected" as the dispatcher decides. After accepting, it is in the state
 *    `confirming`, and does not show success yet.
 * 3. The sender's bridge sends the `outcome`: "accepted" if the acceptance came before its deadline, and "failed" as
 *    soon as it gives up. Only the outcome "accepted" makes the incident the recipient's.
 *
 * The sender alone decides whether an acceptance came in time, by its own clock, so no two clocks need to agree.
 * Without step 3, an acceptance that arrived just too late would look like success at the recipient and like failure at
 * the sender. The sender also gives up when the last waiting call hangs up or its bridge restarts, since its dispatcher
 * would never see the acceptance.
 *
 * Any of these messages may be lost or late. The recipient therefore has a deadline of its own, a little after the
 * sender's. If it has not accepted by then, the hand-over has failed. If it has, it cannot know the outcome, and asks
 * its dispatcher to telephone. An outcome that arrives later still counts. A reply with the `handoverId` of an earlier
 * try is ignored.
 */
import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import { isMessage, type Message } from "../../client/index.js";
import { VidalError } from "../../common/base/errors.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { digestOf } from "../../common/base/text/digest.js";
import type { Handover, HandoverConfirmation, HandoverOutcome } from "../../schemas/index.js";
import type { Partner } from "../config.js";
import { withoutFields } from "../conversion/blacklist.js";
import { confirmationDetails } from "../conversion/replies.js";
import { checkHandover, incidentOfHandover, type HandoverDataset } from "../dto/handover-dataset.js";
import type { AcknowledgementKind, ConfirmationDto } from "../dto/objects.js";
import { appendixValue, isoNow, utcTimeOf, uuidFor } from "../dto/values.js";
import type { BridgeSettingsStore } from "../storage/settings.js";
import { isUndecided, type Transfer, type TransferStore } from "../storage/transfers.js";
import { DISPATCHER_NOTES } from "./dispatcher-texts.js";
import type { FromPartnerRelay } from "./from-partner.js";
import type { OutgoingQueues } from "./outgoing-queues.js";
import type { TransferProgress } from "./transfer-progress.js";

/** The sender waits a little less than the 30 s, to leave time for storing the outcome and answering its system. */
const LONGEST_WAIT_MS = 29_500;
/** How much longer than the sender the recipient waits, so that the outcome has time to arrive. */
const OUTCOME_GRACE_MS = 2000;

interface HandoverProtocolDeps {
  transfers: TransferStore;
  settings: BridgeSettingsStore;
  queues: OutgoingQueues;
  progress: TransferProgress;
  fromPartner: FromPartnerRelay;
  handoverSeconds: number;
}

export class HandoverProtocol {
  /** Why hand-overs were rejected, by `handoverId`. Such a text may name the patient, so it stays off the disk. */
  private readonly rejectionCauses = new LRUCache<string, string>({ max: 1000, ttl: 120_000, ttlAutopurge: true });

  constructor(private readonly deps: HandoverProtocolDeps) {}

  /** Handles a message of the hand-over's application. Returns false for a message of any other. */
  receive(tx: Tx, partner: Partner, message: Message): boolean {
    const find = (sharedId: string, direction: Transfer["direction"]): Transfer | undefined =>
      this.deps.transfers.find(uuidFor(sharedId), partner.oid, direction);
    if (isMessage(message, "vidal_112_116117/handover")) {
      const isKnown = find(message.data.sharedIncidentID, "in")?.handoverId === message.data.handoverId;
      if (!isKnown) this.receiveHandover(tx, partner, message.data, message.sentDate);
    } else if (isMessage(message, "vidal_112_116117/confirmation")) {
      const transfer = find(message.data.sharedIncidentID, "out");
      if (transfer?.handoverId === message.data.handoverId) this.receiveConfirmation(tx, transfer, message.data);
    } else if (isMessage(message, "vidal_112_116117/outcome")) {
      const transfer = find(message.data.sharedIncidentID, "in");
      if (transfer?.handoverId === message.data.handoverId) this.applyOutcome(tx, transfer, message.data.status);
      else if (!transfer && message.data.status === "failed") this.recordMissed(tx, partner, message.data);
    } else {
      return false;
    }
    return true;
  }

  /** Acts on a hand-over whose deadline has passed, at its sender or at its recipient. */
  handleOverdue(tx: Tx, transfer: Transfer): void {
    const { transfers, progress } = this.deps;
    if (transfer.direction === "out") {
      this.fail(tx, transfer, DISPATCHER_NOTES.unconfirmed);
    } else if (transfer.state === "confirming") {
      transfers.save(tx, transfer, { deadline: undefined });
      progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.noOutcome);
    } else {
      this.applyOutcome(tx, transfer, "failed");
    }
  }

  // The sender's part.

  /**
   * Starts a hand-over, whose time runs from `askedAt`. The same dataset again returns the hand-over that is under way
   * or has succeeded. After a failure or a rejection it starts a new try.
   */
  start(tx: Tx, partner: Partner, dataset: HandoverDataset, askedAt: number): Transfer {
    const { transfers, settings, queues, handoverSeconds } = this.deps;
    const digest = digestOf(JSON.stringify(dataset));
    const sharedId = dataset.sharedIncidentID ?? uuidFor(`${partner.oid} ${digest}`);
    const uuid = uuidFor(sharedId);
    const handoverId = randomUUID();
    const ids = { sharedIncidentID: sharedId, handoverId, timeoutSeconds: handoverSeconds };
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
    queues.network.requireRoom();
    const transfer = transfers.open(tx, {
      uuid,
      digest,
      sharedId,
      handoverId,
      partner: partner.oid,
      requests: [],
      direction: "out",
      protocol: "112-116117",
      reference: (dataset.incident.TransactionNumber || dataset.incident.IncidentID).slice(0, 60),
      deadline: askedAt + Math.min(handoverSeconds * 1000, LONGEST_WAIT_MS),
    });
    queues.toPartner(
      tx,
      transfer,
      { type: "vidal_112_116117/handover", data },
      { opening: true, messageId: handoverId },
    );
    return transfer;
  }

  /** Gives an outgoing hand-over up, and tells the recipient. From then on, no acceptance counts. */
  fail(tx: Tx, transfer: Transfer, note: string): void {
    const { progress } = this.deps;
    if (!isUndecided(transfer)) return;
    progress.decide(tx, transfer, "failed");
    progress.requirePhoneCall(tx, transfer, note, { tellSystem: false });
    this.send(tx, transfer, "outcome", { status: "failed" });
  }

  /**
   * Gives up every outgoing hand-over that was under way when the bridge stopped. No call waits for them any more, so
   * an acceptance could not reach our dispatcher.
   */
  failInterrupted(tx: Tx): void {
    for (const transfer of this.deps.transfers.withDeadline()) {
      if (transfer.protocol === "112-116117" && transfer.direction === "out")
        this.fail(tx, transfer, DISPATCHER_NOTES.interrupted);
    }
  }

  /** Records that the recipient or the network has refused an outgoing hand-over. */
  markRejected(tx: Tx, transfer: Transfer, cause: string | undefined): void {
    if (transfer.handoverId) this.rejectionCauses.set(transfer.handoverId, cause?.slice(0, 2000));
    this.deps.progress.decide(tx, transfer, "rejected");
  }

  rejectionCause({ handoverId }: Transfer): string | undefined {
    return this.rejectionCauses.get(handoverId ?? "");
  }

  private receiveConfirmation(tx: Tx, transfer: Transfer, confirmation: HandoverConfirmation): void {
    const { progress } = this.deps;
    const { sharedIncidentID: _, handoverId: __, status, cause, ...acceptance } = confirmation;
    // The deadline may have passed before its timer has run.
    if ((transfer.deadline ?? 0) <= Date.now()) this.fail(tx, transfer, DISPATCHER_NOTES.unconfirmed);
    if (!isUndecided(transfer)) {
      if (status === "accepted" && transfer.state === "failed")
        progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.acceptedLate);
      return;
    }
    if (status === "rejected") {
      this.markRejected(tx, transfer, cause);
      return;
    }
    progress.markRetrieved(tx, transfer);
    if (status === "received") return;
    transfer.acceptance = { acceptedByDispatcherAt: isoNow(), ...acceptance };
    progress.decide(tx, transfer, "accepted");
    this.send(tx, transfer, "outcome", { status: "accepted" });
  }

  // The recipient's part.

  /** Tells the sender what our dispatch system has said about an incoming hand-over. */
  confirm(tx: Tx, transfer: Transfer, kind: AcknowledgementKind, given: ConfirmationDto): void {
    const { transfers, settings, progress } = this.deps;
    const dto = withoutFields(given, settings.blacklist(transfer.partner));
    const accepts = kind === "confirm" && dto.status === "Accepted";
    if (accepts && transfer.state === "failed") {
      progress.requirePhoneCall(tx, transfer, DISPATCHER_NOTES.acceptedLate, { tellSystem: false });
      return;
    }
    if (transfer.decision && transfer.decision !== dto.status && (accepts || dto.status === "Rejected"))
      throw new VidalError(
        "INVALID_REQUEST",
        `This hand-over was already ${transfer.decision.toLowerCase()}. Telephone the sender.`,
      );
    if (transfer.decision || !isUndecided(transfer)) return;

    if (dto.status === "Rejected") {
      progress.applyAcknowledgement(tx, transfer, "confirm", dto);
      this.send(tx, transfer, "confirmation", { status: "rejected", cause: confirmationDetails(dto) });
      return;
    }
    if (transfer.state === "waiting") this.send(tx, transfer, "confirmation", { status: "received" });
    progress.markRetrieved(tx, transfer);
    if (!accepts) return;
    transfers.saveWithoutContent(tx, transfer, { state: "confirming", decision: "Accepted" });
    this.send(tx, transfer, "confirmation", {
      status: "accepted",
      acceptedByDispatcherAt:
        utcTimeOf(appendixValue(dto, "acceptedByDispatcherAt")) ?? utcTimeOf(dto.timestamp) ?? isoNow(),
      TargetDispatcherID: appendixValue(dto, "TargetDispatcherID"),
      TargetIncidentID: appendixValue(dto, "TargetIncidentID") ?? appendixValue(dto, "RefMissionId"),
      IncidentStartTimeStamp: utcTimeOf(appendixValue(dto, "IncidentStartTimeStamp")),
    });
  }

  private receiveHandover(tx: Tx, partner: Partner, handover: Handover, sentDate: string): void {
    const { handoverId, timeoutSeconds } = handover;
    const dto = incidentOfHandover(handover);
    // The dispatcher is shown the sender's deadline. Our own runs from now, so that it depends on no other clock.
    const sendersDeadline = new Date(Date.parse(utcTimeOf(sentDate) ?? isoNow()) + timeoutSeconds * 1000);
    dto.appendices?.push({ key: "HandoverDeadline", value: sendersDeadline.toISOString() });
    const deadline = Date.now() + timeoutSeconds * 1000 + OUTCOME_GRACE_MS;
    this.deps.fromPartner.passIncident(tx, partner, dto, { protocol: "112-116117", handoverId, deadline });
  }

  private applyOutcome(tx: Tx, transfer: Transfer, status: HandoverOutcome["status"]): void {
    const { queues, progress } = this.deps;
    const hadAccepted = transfer.state === "confirming";
    if (!isUndecided(transfer) || (status === "accepted" && !hadAccepted)) return;
    progress.decide(tx, transfer, status);
    if (status === "accepted") {
      queues.noticeToSystem(tx, transfer, DISPATCHER_NOTES.handedOver);
    } else {
      const note = hadAccepted ? DISPATCHER_NOTES.acceptedLate : DISPATCHER_NOTES.notAcceptedInTime;
      progress.requirePhoneCall(tx, transfer, note);
    }
  }

  /** Records a hand-over whose outcome "failed" has arrived first, so that it is not passed on if it still arrives. */
  private recordMissed(tx: Tx, partner: Partner, { sharedIncidentID: sharedId, handoverId }: HandoverOutcome): void {
    const transfer = this.deps.transfers.open(tx, {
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
    this.deps.progress.decide(tx, transfer, "failed", DISPATCHER_NOTES.notPassedOn);
  }

  /** These messages need no delivery status: if one is lost, the deadline of the side that waits for it passes. */
  private send(tx: Tx, transfer: Transfer, schemaId: "confirmation" | "outcome", fields: object): void {
    const data = { sharedIncidentID: transfer.sharedId, handoverId: transfer.handoverId, ...fields };
    this.deps.queues.toPartner(tx, transfer, { type: `vidal_112_116117/${schemaId}`, data }, { tracked: false });
  }
}
