/** The synchronous side of the 112-116117 hand-over: calls that wait for their outcome. */
import { VidalError } from "../../common/base/errors.js";
import { readHandoverDataset } from "../dto/handover-dataset.js";
import type { AcknowledgementKind, ConfirmationDto } from "../dto/objects.js";
import { throwInvalid } from "../dto/read.js";
import type { Exchange } from "../relay/transfer-progress.js";
import { confirmHandover, failHandover, startHandover } from "../relay/handover.js";
import { DISPATCHER_NOTES, pleaseCallText } from "../relay/dispatcher-texts.js";
import { isUndecided, type Transfer } from "../storage/transfers.js";
import type { ApiCall, AddApiRoute } from "./api-call.js";

/** A call ends within 30 s even if the outcome cannot be stored. */
const LONGEST_CALL_MS = 29_900;

export class HandoverRoutes {
  /** How many calls wait for each of the system's own hand-overs. */
  private readonly waitingCalls = new Map<string | undefined, number>();

  constructor(private readonly exchange: Exchange) {}

  addTo(route: AddApiRoute): void {
    route("POST", "handovers", async (call) => {
      const until = call.query("until") ?? "accepted";
      if (until !== "accepted" && until !== "received") throwInvalid("?until=", "must be received or accepted");
      const dataset = readHandoverDataset(call.request.body);
      const { TargetID } = dataset.incident;
      const partner = call.partner(typeof TargetID === "string" ? TargetID : undefined);
      const transfer = await this.exchange.store.write(() =>
        startHandover(this.exchange, partner, dataset, call.askedAt),
      );
      await this.awaitOutgoing(call, transfer, until === "received");
    });
    route("GET", "handovers/:incident", async (call) => {
      const transfer = call.transfers().findLast(({ protocol }) => protocol === "112-116117");
      if (!transfer) throw new VidalError("NOT_FOUND", "This incident was no 112-116117 hand-over. Check its id.");
      await (transfer.direction === "out"
        ? this.awaitOutgoing(call, transfer, false)
        : this.awaitIncoming(call, transfer));
    });
  }

  /** The recipient's system acknowledges. An acceptance is answered once the sender has said that it counts. */
  async confirm(call: ApiCall, kind: AcknowledgementKind, dto: ConfirmationDto): Promise<void> {
    const transfer = await this.exchange.store.write(() => {
      const current = call.incomingTransfer();
      confirmHandover(this.exchange, current, kind, dto);
      return current;
    });
    await (kind === "confirm" && dto.status === "Accepted" ? this.awaitIncoming(call, transfer) : call.answer(200));
  }

  private async awaitIncoming(call: ApiCall, transfer: Transfer): Promise<void> {
    await this.answerWithState(
      call,
      await this.waitUntil(call, transfer, (each) => each.deadline === undefined),
      false,
    );
  }

  private async awaitOutgoing(call: ApiCall, started: Transfer, technical: boolean): Promise<void> {
    const { store, transfers } = this.exchange;
    const { id, handoverId } = started;
    const count = (change: number): number => {
      const calls = (this.waitingCalls.get(handoverId) ?? 0) + change;
      if (calls > 0) this.waitingCalls.set(handoverId, calls);
      else this.waitingCalls.delete(handoverId);
      return calls;
    };
    count(1);
    const transfer = await this.waitUntil(
      call,
      started,
      ({ state }) => state !== "waiting" && (technical || state !== "retrieved"),
    );
    // An acceptance that the sender's dispatcher will never see must not count.
    if (count(-1) === 0 && call.reply.raw.destroyed) {
      await store.write(() => {
        const current = transfers.get(id);
        if (current && current.handoverId === handoverId)
          failHandover(this.exchange, current, DISPATCHER_NOTES.interrupted);
      });
    }
    await this.answerWithState(call, transfer, technical);
  }

  /** The hand-over once `done` holds, or as it is when the caller hangs up or its time is over. */
  private waitUntil(call: ApiCall, transfer: Transfer, done: (transfer: Transfer) => boolean): Promise<Transfer> {
    const { transfers } = this.exchange;
    const { raw } = call.reply;
    return new Promise((resolve) => {
      let latest = transfer;
      const end = (): void => {
        clearTimeout(timer);
        transfers.off("changed", look);
        raw.off("close", end);
        resolve(latest);
      };
      const look = (changed: Transfer | undefined): void => {
        if (changed?.id !== transfer.id) return;
        if (changed.handoverId === transfer.handoverId) latest = changed;
        if (latest !== changed || done(latest) || raw.destroyed) end();
      };
      const timer = setTimeout(end, call.askedAt + LONGEST_CALL_MS - Date.now());
      transfers.on("changed", look);
      raw.on("close", end);
      look(transfers.get(transfer.id));
    });
  }

  private answerWithState(call: ApiCall, transfer: Transfer, technical: boolean): Promise<void> {
    const { sharedId: sharedIncidentID, state, receivedAt, acceptance, note, handoverId } = transfer;
    const about = { sharedIncidentID, receivedAt: receivedAt && new Date(receivedAt).toISOString() };
    if (state === "accepted") return call.answer(200, { status: "Accepted", ...about, ...acceptance });
    if (state === "retrieved" && technical) return call.answer(200, { status: "Received", ...about });
    const tell = (text: string): string => pleaseCallText(this.exchange.partnerOf(transfer), text);
    if (state === "rejected") {
      const cause = this.exchange.causes.get(handoverId ?? "");
      return call.answer(400, { status: "Rejected", ...about, cause, message: tell("Die Übergabe wurde abgelehnt.") });
    }
    const unknown = transfer.direction === "in" ? DISPATCHER_NOTES.noOutcome : DISPATCHER_NOTES.unconfirmed;
    return call.answer(408, {
      status: isUndecided(transfer) ? "Open" : "Failed",
      ...about,
      message: tell(note ?? unknown),
    });
  }
}
