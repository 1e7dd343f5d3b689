import { randomUUID } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import type { BridgeConfig, Partner } from "../config.js";
import { textNotification, type TypedMessage } from "../conversion/replies.js";
import type {
  AcknowledgementKind,
  ResourceAnswerDto,
  ResourceAnswerKind,
  CatalogueKind,
  ConfirmationDto,
} from "../dto/objects.js";
import type { IncidentDto, MessageDto } from "../dto/objects.js";
import { Partners } from "../partners.js";
import { JobQueue } from "../storage/job-queue.js";
import { BridgeSettingsStore } from "../storage/settings.js";
import { idInUcri2, isUndecided, TransferStore, type Transfer } from "../storage/transfers.js";
import { markedAsFromBridge, OPEN_PLEASE_CALL, pleaseCallText } from "./dispatcher-texts.js";

/** A call to the system. A `notice` is a message of the bridge's own, whose loss causes no further one. */
export type SystemCall =
  | { call: "incident"; dto: IncidentDto }
  | { call: "message" | "notice"; dto: MessageDto }
  | { call: AcknowledgementKind; dto: ConfirmationDto }
  | { call: ResourceAnswerKind; dto: ResourceAnswerDto };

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
  /** Whether its failure is reported to the system. */
  tracked: boolean;
}

export const isoNow = (): string => new Date().toISOString();

/** The bridge's state, and the steps that every flow shares. All that changes something runs within a write. */
export class Exchange {
  readonly partners: Partners;
  readonly transfers: TransferStore;
  readonly settings: BridgeSettingsStore;
  readonly systemQueue: JobQueue<SystemCall | CatalogueJob>;
  readonly networkQueue: JobQueue<PartnerMessage>;
  /** Why a 112-116117 hand-over was rejected, by its id. Such words may name the patient, so they stay off the disk. */
  readonly causes = new LRUCache<string, string>({ max: 1000, ttl: 120_000, ttlAutopurge: true });

  constructor(
    readonly config: BridgeConfig,
    readonly store: Store,
    readonly log: Log,
  ) {
    this.partners = new Partners(config);
    this.transfers = new TransferStore(store);
    this.settings = new BridgeSettingsStore(store);
    this.systemQueue = new JobQueue(store, "system", log);
    this.networkQueue = new JobQueue(store, "network", log);
  }

  partnerOf({ partner }: Transfer): Partner {
    return this.partners.byOid(partner);
  }

  toSystem(transfer: Transfer, call: SystemCall): void {
    const opening = call.call === "incident";
    const named =
      "requestId" in call.dto ? call : { ...call, dto: { ...call.dto, sharedIncidentId: transfer.sharedId } };
    this.systemQueue.add(opening ? call : (named as SystemCall), transfer, opening);
  }

  toPartner(
    transfer: Transfer,
    { type, data }: TypedMessage | Pick<PartnerMessage, "type" | "data">,
    {
      opening = false,
      tracked = true,
      messageId = randomUUID(),
    }: { opening?: boolean; tracked?: boolean; messageId?: string } = {},
  ): void {
    // The status of an earlier try to hand the incident over says nothing about this one.
    if (opening) this.store.run("DELETE FROM sends WHERE transfer = ? AND opening", transfer.id);
    if (tracked) this.store.run("INSERT INTO sends VALUES (?, ?, ?)", messageId, transfer.id, Number(opening));
    this.networkQueue.add({ to: transfer.partner, messageId, type, data, tracked }, transfer, opening);
  }

  messageToPartner(transfer: Transfer, dto: MessageDto, text: string, tracked = true): void {
    const native: TypedMessage = { type: "vidal_ucri1/message", data: { ...dto, sharedIncidentId: transfer.sharedId } };
    const message = transfer.protocol === "ucri1" ? native : textNotification(idInUcri2(transfer), text, isoNow());
    this.toPartner(transfer, message, { tracked });
  }

  tellSystem(transfer: Transfer, text: string): void {
    this.toSystem(transfer, { call: "notice", dto: { message: markedAsFromBridge(text) } });
  }

  tellPartner(transfer: Transfer, text: string): void {
    const message = markedAsFromBridge(`Einsatz ${OPEN_PLEASE_CALL}. ${text}`);
    this.messageToPartner(transfer, { message }, message, false);
  }

  /** Shows the incident as open on the console, until somebody has telephoned. */
  leaveOpen(transfer: Transfer, note: string, { tellSystem = true } = {}): void {
    if (transfer.mustCall && transfer.note === note) return;
    this.transfers.save(transfer, { mustCall: true, called: undefined, note });
    if (tellSystem) this.tellSystem(transfer, pleaseCallText(this.partnerOf(transfer), note));
    const { uuid, partner, direction } = transfer;
    this.store.afterCommit(() => this.log.warn({ uuid, partner, direction }, "An incident is open: telephone"));
  }

  /** The incident's content goes with the decision, from the store and from the queues. */
  decide(transfer: Transfer, state: "accepted" | "rejected" | "failed", note?: string): void {
    const resolved = isUndecided(transfer) ? { mustCall: false, note } : {};
    this.transfers.saveWithoutContent(transfer, { state, deadline: undefined, ...resolved });
    if (!transfer.revised) for (const queue of [this.systemQueue, this.networkQueue]) queue.withdrawIncident(transfer);
  }

  /** The recipient's system has the incident. */
  retrieved(transfer: Transfer): void {
    if (transfer.state === "waiting") this.transfers.save(transfer, { state: "retrieved", receivedAt: Date.now() });
    if (!transfer.revised) this.systemQueue.withdrawIncident(transfer);
  }

  /** Follows an acknowledgement, whichever side it came from. */
  acknowledged(transfer: Transfer, kind: AcknowledgementKind, { status }: ConfirmationDto): void {
    if (kind === "retrieved" && status === "Accepted") return this.retrieved(transfer);
    if (kind === "retrieved" && transfer.decision) return;
    transfer.decision = status;
    this.decide(transfer, status === "Accepted" ? "accepted" : "rejected");
  }

  /** Follows an answer to a resource request. True if it was the last one that the incident waited for. */
  answered(transfer: Transfer, kind: ResourceAnswerKind, requestId: string): boolean {
    const request = transfer.requests.find((each) => each.requestId === requestId);
    if (request && kind === "reject") request.answer = "rejected";
    else if (request) request.answer = kind === "acceptTemporary" && request.answer !== "named" ? "promised" : "named";
    this.transfers.save(transfer);
    this.retrieved(transfer);
    if (!isUndecided(transfer) || !transfer.requests.every(({ answer }) => answer)) return false;
    this.decide(transfer, transfer.requests.every(({ answer }) => answer === "rejected") ? "rejected" : "accepted");
    return true;
  }
}
