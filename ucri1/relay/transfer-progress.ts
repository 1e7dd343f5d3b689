import type { Log } from "../../common/base/log/log.js";
import type { Tx } from "../../common/base/storage/tx.js";
import type { AcknowledgementKind, ConfirmationDto, ResourceAnswerKind } from "../dto/objects.js";
import type { Partners } from "../partners.js";
import { isUndecided, type Transfer, type TransferStore } from "../storage/transfers.js";
import { pleaseCallText } from "./dispatcher-texts.js";
import type { OutgoingQueues } from "./outgoing-queues.js";

interface TransferProgressDeps {
  transfers: TransferStore;
  queues: OutgoingQueues;
  partners: Partners;
  log: Log;
}

/**
 * The changes of a transfer's state that are the same in both directions and in every protocol.
 *
 * Once an incident has been retrieved or decided, the job that carries it is withdrawn, so that it is not delivered
 * again. A revised incident's job is never withdrawn: the reply may be to the earlier version, and the new one still
 * has to arrive.
 */
export class TransferProgress {
  constructor(private readonly deps: TransferProgressDeps) {}

  /** Shows the incident as open on the console until somebody has telephoned, and by default tells our dispatcher. */
  requirePhoneCall(tx: Tx, transfer: Transfer, note: string, { tellSystem = true } = {}): void {
    const { transfers, queues, partners, log } = this.deps;
    if (transfer.mustCall && transfer.note === note) return;
    const { uuid, partner, direction } = transfer;
    transfers.save(tx, transfer, { mustCall: true, called: undefined, note });
    if (tellSystem) queues.noticeToSystem(tx, transfer, pleaseCallText(partners.byOid(partner), note));
    tx.afterCommit(() => log.warn({ uuid, partner, direction }, "An incident is open: telephone"));
  }

  /**
   * Ends a transfer, and erases its incident's content. The first decision also makes a pending telephone call
   * needless.
   */
  decide(tx: Tx, transfer: Transfer, state: "accepted" | "rejected" | "failed", note?: string): void {
    const { transfers, queues } = this.deps;
    const resolved = isUndecided(transfer) ? { mustCall: false, note } : {};
    transfers.saveWithoutContent(tx, transfer, { state, deadline: undefined, ...resolved });
    if (transfer.revised) return;
    queues.system.withdrawIncident(tx, transfer);
    queues.network.withdrawIncident(tx, transfer);
  }

  /** Records that the recipient's system has the incident. */
  markRetrieved(tx: Tx, transfer: Transfer): void {
    const { transfers, queues } = this.deps;
    if (transfer.state === "waiting") transfers.save(tx, transfer, { state: "retrieved", receivedAt: Date.now() });
    if (!transfer.revised) queues.system.withdrawIncident(tx, transfer);
  }

  /**
   * Records the recipient's acknowledgement. A `confirm` decides the transfer. So does a `retrieved` with the status
   * Rejected, unless there is a decision already.
   */
  applyAcknowledgement(tx: Tx, transfer: Transfer, kind: AcknowledgementKind, { status }: ConfirmationDto): void {
    if (kind === "retrieved" && status === "Accepted") {
      this.markRetrieved(tx, transfer);
    } else if (kind === "confirm" || !transfer.decision) {
      transfer.decision = status;
      this.decide(tx, transfer, status === "Accepted" ? "accepted" : "rejected");
    }
  }

  /**
   * Records the answer to a resource request. Once every request has an answer, the transfer is decided: it is accepted
   * unless all were rejected. Returns true if this answer decided it.
   */
  applyResourceAnswer(tx: Tx, transfer: Transfer, kind: ResourceAnswerKind, requestId: string): boolean {
    const request = transfer.requests.find((each) => each.requestId === requestId);
    if (request) request.answer = answerAfter(request.answer, kind);
    this.deps.transfers.save(tx, transfer);
    this.markRetrieved(tx, transfer);
    if (!isUndecided(transfer) || !transfer.requests.every(({ answer }) => answer)) return false;
    const allRejected = transfer.requests.every(({ answer }) => answer === "rejected");
    this.decide(tx, transfer, allRejected ? "rejected" : "accepted");
    return true;
  }
}

type RequestAnswer = Transfer["requests"][number]["answer"];

/**
 * A temporary acceptance has "promised" help, and a full one has "named" a vehicle. A temporary acceptance that arrives
 * after the full one takes nothing back.
 */
function answerAfter(earlier: RequestAnswer, kind: ResourceAnswerKind): RequestAnswer {
  if (kind === "reject") return "rejected";
  return kind === "acceptTemporary" && earlier !== "named" ? "promised" : "named";
}
