/** Passes the queued calls on to the system. */
import { VidalError } from "../../common/base/errors.js";
import { isObject } from "../../schemas/definition.js";
import type { BridgeConfig } from "../config.js";
import { paragraph } from "../conversion/readable-text.js";
import { hrefOf, withLinks } from "../dto/links.js";
import { ANSWER_RELS, type AcknowledgementKind, type ConfirmationDto, type IncidentDto } from "../dto/objects.js";
import { propertyOf, readConfirmation } from "../dto/read.js";
import { appendicesOf, isTime, unquoted } from "../dto/values.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { CatalogueJob, Exchange, SystemCall } from "../relay/transfer-progress.js";
import { callFailed, type SendFailure } from "../relay/failures.js";
import { confirmHandover } from "../relay/handover.js";
import { markedAsFromBridge, DISPATCHER_NOTES } from "../relay/dispatcher-texts.js";
import type { QueuedJob, JobWorker } from "../storage/job-queue.js";
import type { Transfer } from "../storage/transfers.js";
import type { SystemRequest, SystemAnswer, SystemClient } from "./system-client.js";

type SystemJob = QueuedJob<SystemCall | CatalogueJob>;

/** UCRI 1.0 gives a message no id, so a system cannot tell a repeat unless it says so. A PUT is safe to repeat. */
function markedAsRepeat({ call, dto }: SystemCall): object {
  if (call === "incident")
    return { ...dto, appendices: [...(dto.appendices ?? []), { key: "PossibleRepeat", value: "true" }] };
  if (call === "retrieved" || call === "confirm") return dto;
  return {
    ...dto,
    message: paragraph("message" in dto ? dto.message : undefined, markedAsFromBridge(DISPATCHER_NOTES.repeat)),
  };
}

function withTimestamps(value: unknown, form: BridgeConfig["system"]["timestamps"]): unknown {
  if (form === "as-sent") return value;
  if (typeof value === "string" && isTime(value)) return form === "plain" ? unquoted(value) : `"${unquoted(value)}"`;
  if (Array.isArray(value)) return value.map((each) => withTimestamps(each, form));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, withTimestamps(inner, form)]));
}

/** A system that takes a hand-over by itself may say so in its answer, with a Confirmation-DTO. */
function confirmationIn(body: unknown): [AcknowledgementKind, ConfirmationDto] {
  try {
    const { status, timestamp, cause, appendices } = readConfirmation(body);
    const beside = ["acceptedByDispatcherAt", "TargetDispatcherID", "TargetIncidentID", "IncidentStartTimeStamp"];
    const further = appendicesOf(Object.fromEntries(beside.map((key) => [key, propertyOf(body, key)])));
    return ["confirm", { status, timestamp, cause, appendices: [...(appendices ?? []), ...further] }];
  } catch {
    return ["retrieved", { status: "Accepted" }];
  }
}

export class SystemSender implements JobWorker<SystemCall | CatalogueJob> {
  constructor(
    private readonly exchange: Exchange,
    private readonly system: SystemClient,
    private readonly catalogues: CatalogueRelay,
    private readonly ownApiUrl: string,
  ) {}

  async attempt(job: SystemJob): Promise<(() => void) | void> {
    const { body } = job;
    if (body.call === "catalogue") return this.catalogues.answerPartner(body);
    const transfer = this.exchange.transfers.get(job.transfer);
    if (!transfer) return;
    const handover = body.call === "incident" && transfer.protocol === "112-116117";
    let answer: SystemAnswer | undefined;
    try {
      answer = await this.call(job, body, transfer);
    } catch (error) {
      // By the KBV's rule, a system that answers with an error has refused the hand-over, even at the sign-in.
      const status = error instanceof VidalError ? error.details?.status : undefined;
      if (!handover || typeof status !== "number" || status < 400 || status > 500) throw error;
      answer = { status, body: undefined };
    }
    if (!answer) return;
    const { status, body: said } = answer;
    if (status < 300 || (status === 409 && job.unanswered))
      return handover ? () => this.confirm(job, transfer, said) : undefined;

    this.exchange.log.warn({ uuid: transfer.uuid, call: body.call, status }, "The system refused a call");
    // It may be refusing a repeat of what it has.
    return () => this.fail(job, { kind: job.unanswered ? "unknown" : "refused", reason: `HTTP ${status}` });
  }

  expire(job: SystemJob): void {
    const handover = this.exchange.transfers.get(job.transfer)?.protocol === "112-116117";
    this.fail(job, { kind: job.unanswered || handover ? "unknown" : "refused", reason: "nicht erreichbar" });
  }

  private fail({ body, transfer: id }: SystemJob, failure: SendFailure): void {
    const transfer = this.exchange.transfers.get(id);
    if (transfer && body.call !== "catalogue") callFailed(this.exchange, transfer, body, failure);
  }

  private confirm(job: SystemJob, { handoverId }: Transfer, said: unknown): void {
    const transfer = this.exchange.transfers.get(job.transfer);
    if (transfer && transfer.handoverId === handoverId && !transfer.decision)
      confirmHandover(this.exchange, transfer, ...confirmationIn(said));
  }

  /** The system's final answer, or undefined if the call was withdrawn meanwhile. Throws if another try may work. */
  private async call(job: SystemJob, body: SystemCall, transfer: Transfer): Promise<SystemAnswer | undefined> {
    const { systemQueue, config } = this.exchange;
    const partner = this.exchange.partnerOf(transfer);
    const route = this.routeOf(body, transfer, await this.system.resourcePaths(partner, "incidents"));
    const linked =
      body.call === "incident"
        ? { ...body, dto: linkedIncident(this.exchange, transfer, body.dto, this.ownApiUrl) }
        : body;
    const dto = withTimestamps(job.unanswered ? markedAsRepeat(linked) : linked.dto, config.system.timestamps);
    if (!(await systemQueue.markUnanswered(job, true))) return undefined;
    try {
      const headers = { "idempotency-key": `${transfer.uuid}.${transfer.startedAt}.${job.id}` };
      // The KBV gives a system the hand-over's whole time to answer.
      const awaitedUntil = job.opening && transfer.protocol === "112-116117" ? job.expires_at : undefined;
      const answer = await this.system.call(partner, { ...route, body: dto, headers, awaitedUntil });
      const { status } = answer;
      if (status < 500 && ![401, 408, 429].includes(status)) return answer;
      // A proxy gives 502 and 504 also for a call that the system has carried out.
      throw this.system.statusError(body.call, status, "Check the system's log.", {
        unsent: status !== 502 && status !== 504,
      });
    } catch (error) {
      if (error instanceof VidalError && error.details?.unsent && !job.unanswered)
        await systemQueue.markUnanswered(job, false);
      throw error;
    }
  }

  private routeOf(
    { call, dto }: SystemCall,
    transfer: Transfer,
    incidents: string[],
  ): Pick<SystemRequest, "method" | "paths"> {
    if (call === "incident") return { method: "POST", paths: incidents };
    const beneath = (path: string): string[] =>
      incidents.map((base) => `${base.replace(/\/?(\?.*)?$/, "")}/${encodeURIComponent(transfer.sharedId)}/${path}`);
    const linked = (rel: string): string[] => this.system.linkedPaths(hrefOf(transfer.links, rel));
    if (call === "message" || call === "notice")
      return { method: "POST", paths: [...linked("messages"), ...beneath("messages")] };
    if (call === "retrieved" || call === "confirm")
      return { method: "PUT", paths: [...linked(call), ...beneath(`acknowledgements/${call}`)] };
    const requestId = "requestId" in dto ? dto.requestId : "";
    const { links } = transfer.requests.find((each) => each.requestId === requestId) ?? {};
    const tail = `${encodeURIComponent(requestId)}/${call}`;
    // The specification spells the route of confirmTurnOut in the singular, and its link in the plural.
    const singular = call === "confirmTurnOut" ? beneath(`resourceRequest/${tail}`) : [];
    const paths = [
      ...this.system.linkedPaths(hrefOf(links, ANSWER_RELS[call])),
      ...beneath(`resourceRequests/${tail}`),
      ...singular,
    ];
    return { method: "POST", paths };
  }
}

export function linkedIncident(exchange: Exchange, transfer: Transfer, dto: IncidentDto, apiUrl: string): IncidentDto {
  const shared = exchange.transfers.withUuid(transfer.uuid).some(({ partner }) => partner !== transfer.partner);
  return withLinks(dto, apiUrl, shared ? transfer.partner : undefined);
}
