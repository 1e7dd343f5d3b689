/**
 * The bridge's two job queues, the jobs that they hold, and the ways to queue something about a transfer. Jobs are
 * stored as JSON, so their property names are part of the file's format.
 */
import { randomUUID } from "node:crypto";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { textNotification, type TypedMessage } from "../conversion/replies.js";
import type {
  AcknowledgementKind,
  CatalogueKind,
  ConfirmationDto,
  IncidentDto,
  MessageDto,
  ResourceAnswerDto,
  ResourceAnswerKind,
} from "../dto/objects.js";
import { isoNow } from "../dto/values.js";
import { JobQueue } from "../storage/job-queue.js";
import { trackSend, untrackIncident } from "../storage/tracked-sends.js";
import { idInUcri2, type Transfer } from "../storage/transfers.js";
import { markedAsFromBridge, OPEN_PLEASE_CALL } from "./dispatcher-texts.js";

/**
 * A call to the dispatch system. A `notice` is a message that the bridge itself has written. Unlike the loss of a
 * `message`, the loss of a notice is not reported, since that would only cause another notice.
 */
export type SystemCall =
  | { call: "incident"; dto: IncidentDto }
  | { call: "message" | "notice"; dto: MessageDto }
  | { call: AcknowledgementKind; dto: ConfirmationDto }
  | { call: ResourceAnswerKind; dto: ResourceAnswerDto };

/** A partner's request for one of the dispatch system's catalogues. */
export interface CatalogueJob {
  call: "catalogue";
  kind: CatalogueKind;
  partner: string;
  requestId: string;
}

export interface PartnerMessage {
  to: string;
  messageId: string;
  type: string;
  data: unknown;
  /** Whether the bridge asks for a delivery status, so that it can tell the dispatch system of a failure. */
  tracked: boolean;
}

interface PartnerMessageOptions {
  /** Whether the message carries the incident itself. */
  opening?: boolean;
  tracked?: boolean;
  messageId?: string;
}

export class OutgoingQueues {
  readonly system: JobQueue<SystemCall | CatalogueJob>;
  readonly network: JobQueue<PartnerMessage>;

  constructor(store: Store, log: Log) {
    this.system = new JobQueue(store, "system", log);
    this.network = new JobQueue(store, "network", log);
  }

  toSystem(tx: Tx, transfer: Transfer, call: SystemCall): void {
    const opening = call.call === "incident";
    if (opening || "requestId" in call.dto) {
      this.system.add(tx, call, transfer, opening);
      return;
    }
    // A message or an acknowledgement names the incident by the id that the dispatch system knows.
    const dto = { ...call.dto, sharedIncidentId: transfer.sharedId };
    this.system.add(tx, { ...call, dto } as SystemCall, transfer);
  }

  toPartner(
    tx: Tx,
    transfer: Transfer,
    { type, data }: TypedMessage | Pick<PartnerMessage, "type" | "data">,
    { opening = false, tracked = true, messageId = randomUUID() }: PartnerMessageOptions = {},
  ): void {
    // The delivery status of an earlier try to send the incident says nothing about this try.
    if (opening) untrackIncident(tx, transfer.id);
    if (tracked) trackSend(tx, messageId, { transferId: transfer.id, opening });
    this.network.add(tx, { to: transfer.partner, messageId, type, data, tracked }, transfer, opening);
  }

  /** Queues a message about the incident: as `dto` if the incident travelled as UCRI 1.0, and otherwise as `text`. */
  messageToPartner(tx: Tx, transfer: Transfer, dto: MessageDto, text: string, tracked = true): void {
    const native: TypedMessage = { type: "vidal_ucri1/message", data: { ...dto, sharedIncidentId: transfer.sharedId } };
    const message = transfer.protocol === "ucri1" ? native : textNotification(idInUcri2(transfer), text, isoNow());
    this.toPartner(tx, transfer, message, { tracked });
  }

  /** Queues a text of the bridge's own for our dispatcher. */
  noticeToSystem(tx: Tx, transfer: Transfer, text: string): void {
    this.toSystem(tx, transfer, { call: "notice", dto: { message: markedAsFromBridge(text) } });
  }

  /** Queues a text that asks the partner's dispatcher to telephone, for the reason in `note`. */
  askPartnerToCall(tx: Tx, transfer: Transfer, note: string): void {
    const message = markedAsFromBridge(`Einsatz ${OPEN_PLEASE_CALL}. ${note}`);
    this.messageToPartner(tx, transfer, { message }, message, false);
  }
}
