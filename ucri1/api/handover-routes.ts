/**
 * The routes of the 112-116117 hand-over. Unlike UCRI 1.0's other routes, they keep the dispatch system's call open
 * until the outcome is known. The protocol between the two bridges is in relay/handover.ts.
 */
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { readHandoverDataset } from "../dto/handover-dataset.js";
import type { AcknowledgementKind, ConfirmationDto } from "../dto/objects.js";
import { throwInvalid } from "../dto/read.js";
import type { Partners } from "../partners.js";
import { DISPATCHER_NOTES, pleaseCallText } from "../relay/dispatcher-texts.js";
import type { HandoverProtocol } from "../relay/handover.js";
import { isUndecided, type Transfer, type TransferStore } from "../storage/transfers.js";
import type { AddApiRoute, ApiCall } from "./api-call.js";

/** A call ends within 30 s even if the outcome cannot be stored. */
const LONGEST_CALL_MS = 29_900;

interface HandoverRoutesDeps {
  store: Store;
  transfers: TransferStore;
  partners: Partners;
  handovers: HandoverProtocol;
}

export class HandoverRoutes {
  /** How many calls wait for each outgoing hand-over, by `handoverId`. */
  private readonly waitingCalls = new Map<string | undefined, number>();

  constructor(private readonly deps: HandoverRoutesDeps) {}

  addTo(route: AddApiRoute): void {
    const { store, handovers } = this.deps;
    route("POST", "handovers", async (call) => {
      const until = call.query("until") ?? "accepted";
      if (until !== "accepted" && until !== "received") throwInvalid("?until=", "must be received or accepted");
      const dataset = readHandoverDataset(call.request.body);
      const { TargetID } = dataset.incident;
      const partner = call.partner(typeof TargetID === "string" ? TargetID : undefined);
      const transfer = await store.write((tx) => handovers.start(tx, partner, dataset, call.askedAt));
      await this.awaitOutgoing(call, transfer, until === "received");
    });
    route("GET", "handovers/:incident", async (call) => {
      const transfer = call.transfers().findLast(({ protocol }) => protocol === "112-116117");
      if (!transfer) throw new VidalError("NOT_FOUND", "This incident was no 112-116117 hand-over. Check its id.");
      if (transfer.direction === "out") await this.awaitOutgoing(call, transfer, false);
      else await this.awaitIncoming(call, transfer);
    });
  }

  /**
   * Handles our system's acknowledgement of an incoming hand-over. An acceptance is answered only once the sender has
   * said whether it counts, or the time is over.
   */
  async confirm(call: ApiCall, kind: AcknowledgementKind, dto: ConfirmationDto): Promise<void> {
    const transfer = await this.deps.store.write((tx) => {
      const current = call.incomingTransfer();
      this.deps.handovers.confirm(tx, current, kind, dto);
      return current;
    });
    if (kind === "confirm" && dto.status === "Accepted") await this.awaitIncoming(call, transfer);
    else await call.answer(200);
  }

  private async awaitIncoming(call: ApiCall, started: Transfer): Promise<void> {
    // A hand-over loses its deadline when it is decided or overdue.
    const transfer = await this.waitUntil(call, started, ({ deadline }) => deadline === undefined);
    await this.answerWithState(call, transfer, false);
  }

  /** With `untilReceived`, the call is answered as soon as the recipient's system has the hand-over. */
  private async awaitOutgoing(call: ApiCall, started: Transfer, untilReceived: boolean): Promise<void> {
    const { store, transfers, handovers } = this.deps;
    const { id, handoverId } = started;
    const isDone = ({ state }: Transfer): boolean => state !== "waiting" && (untilReceived || state !== "retrieved");
    this.countWaitingCall(handoverId, 1);
    const transfer = await this.waitUntil(call, started, isDone);
    const stillWaiting = this.countWaitingCall(handoverId, -1);
    // If the last caller has hung up, our dispatcher would never see an acceptance, so none must count.
    if (stillWaiting === 0 && call.reply.raw.destroyed) {
      await store.write((tx) => {
        const current = transfers.get(id);
        if (current && current.handoverId === handoverId) handovers.fail(tx, current, DISPATCHER_NOTES.interrupted);
      });
    }
    await this.answerWithState(call, transfer, untilReceived);
  }

  /** Changes the number of calls that wait for a hand-over, and returns the new number. */
  private countWaitingCall(handoverId: string | undefined, change: 1 | -1): number {
    const calls = (this.waitingCalls.get(handoverId) ?? 0) + change;
    if (calls > 0) this.waitingCalls.set(handoverId, calls);
    else this.waitingCalls.delete(handoverId);
    return calls;
  }

  /**
   * Resolves with the hand-over once `done` holds. It resolves earlier, with the last known state, if the caller hangs
   * up, the call's time is over, or a new try replaces this one.
   */
  private waitUntil(call: ApiCall, transfer: Transfer, done: (transfer: Transfer) => boolean): Promise<Transfer> {
    const { transfers } = this.deps;
    const { raw } = call.reply;
    return new Promise((resolve) => {
      let latest = transfer;
      const end = (): void => {
        clearTimeout(timer);
        transfers.off("changed", onChange);
        raw.off("close", end);
        resolve(latest);
      };
      const onChange = (changed: Transfer | undefined): void => {
        if (changed?.id !== transfer.id) return;
        if (changed.handoverId === transfer.handoverId) latest = changed;
        if (latest !== changed || done(latest) || raw.destroyed) end();
      };
      const timer = setTimeout(end, call.askedAt + LONGEST_CALL_MS - Date.now());
      transfers.on("changed", onChange);
      raw.on("close", end);
      onChange(transfers.get(transfer.id));
    });
  }

  private answerWithState(call: ApiCall, transfer: Transfer, untilReceived: boolean): Promise<void> {
    const { sharedId: sharedIncidentID, state, receivedAt, acceptance, note } = transfer;
    const about = { sharedIncidentID, receivedAt: receivedAt && new Date(receivedAt).toISOString() };
    if (state === "accepted") return call.answer(200, { status: "Accepted", ...about, ...acceptance });
    if (state === "retrieved" && untilReceived) return call.answer(200, { status: "Received", ...about });
    const pleaseCall = (text: string): string => pleaseCallText(this.deps.partners.byOid(transfer.partner), text);
    if (state === "rejected") {
      const cause = this.deps.handovers.rejectionCause(transfer);
      return call.answer(400, {
        status: "Rejected",
        ...about,
        cause,
        message: pleaseCall("Die Übergabe wurde abgelehnt."),
      });
    }
    const defaultNote = transfer.direction === "in" ? DISPATCHER_NOTES.noOutcome : DISPATCHER_NOTES.unconfirmed;
    return call.answer(408, {
      status: isUndecided(transfer) ? "Open" : "Failed",
      ...about,
      message: pleaseCall(note ?? defaultNote),
    });
  }
}
