/**
 * Makes the queued calls to our dispatch system, and decides what each answer means.
 *
 * This is the one place where something can arrive twice. If a call gets no answer, the system may or may not have
 * carried it out, and UCRI 1.0 gives a message no id by which the system could tell. So a job is marked as unanswered
 * on disk before its call goes out, and the mark is removed only if the call has certainly had no effect. Even after a
 * crash, the next try is then known to be a possible repeat. It says so in its body, and has the same `Idempotency-Key`
 * as the first.
 *
 * The mark also changes what a failure means. Without it, a refusal or an expiry proves that the system does not have
 * the call. With it, the system may be refusing a repeat of what it has, so the result is unknown, and HTTP 409 counts
 * as success.
 */
import { VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { isObject } from "../../schemas/definition.js";
import type { BridgeConfig } from "../config.js";
import { paragraph } from "../conversion/readable-text.js";
import { hrefOf } from "../dto/links.js";
import { ANSWER_RELS, type AcknowledgementKind, type ConfirmationDto } from "../dto/objects.js";
import { propertyOf, readConfirmation } from "../dto/read.js";
import { appendicesOf, isTime, unquoted } from "../dto/values.js";
import type { Partners } from "../partners.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import { DISPATCHER_NOTES, markedAsFromBridge } from "../relay/dispatcher-texts.js";
import type { FailureHandler, SendFailure } from "../relay/failures.js";
import type { HandoverProtocol } from "../relay/handover.js";
import { linkedIncident } from "../relay/incident-links.js";
import type { CatalogueJob, SystemCall } from "../relay/outgoing-queues.js";
import type { JobCompletion, JobQueue, JobWorker, QueuedJob } from "../storage/job-queue.js";
import type { Transfer, TransferStore } from "../storage/transfers.js";
import type { SystemAnswer, SystemClient, SystemRequest } from "./system-client.js";

type SystemJob = QueuedJob<SystemCall | CatalogueJob>;

/**
 * The call's body with a hint that it may be a repeat. An acknowledgement needs none, since a PUT is safe to repeat.
 */
function markedAsRepeat({ call, dto }: SystemCall): object {
  if (call === "incident")
    return { ...dto, appendices: [...(dto.appendices ?? []), { key: "PossibleRepeat", value: "true" }] };
  if (call === "retrieved" || call === "confirm") return dto;
  return {
    ...dto,
    message: paragraph("message" in dto ? dto.message : undefined, markedAsFromBridge(DISPATCHER_NOTES.repeat)),
  };
}

/** Rewrites every time in a body for a system that reads times only with, or only without, inner quotation marks. */
function withTimestamps(value: unknown, form: BridgeConfig["system"]["timestamps"]): unknown {
  if (form === "as-sent") return value;
  if (typeof value === "string" && isTime(value)) return form === "plain" ? unquoted(value) : `"${unquoted(value)}"`;
  if (Array.isArray(value)) return value.map((each) => withTimestamps(each, form));
  if (!isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, withTimestamps(inner, form)]));
}

/**
 * What the system's successful answer to a hand-over says. A system that decides by itself answers with a
 * Confirmation-DTO. Any other body means only that it has the incident.
 */
function confirmationIn(body: unknown): [AcknowledgementKind, ConfirmationDto] {
  try {
    const { status, timestamp, cause, appendices } = readConfirmation(body);
    const acceptanceKeys = [
      "acceptedByDispatcherAt",
      "TargetDispatcherID",
      "TargetIncidentID",
      "IncidentStartTimeStamp",
    ];
    const further = appendicesOf(Object.fromEntries(acceptanceKeys.map((key) => [key, propertyOf(body, key)])));
    return ["confirm", { status, timestamp, cause, appendices: [...(appendices ?? []), ...further] }];
  } catch {
    return ["retrieved", { status: "Accepted" }];
  }
}

interface SystemSenderDeps {
  system: SystemClient;
  queue: JobQueue<SystemCall | CatalogueJob>;
  transfers: TransferStore;
  partners: Partners;
  catalogues: CatalogueRelay;
  handovers: HandoverProtocol;
  failures: FailureHandler;
  /** The URL of the bridge's own API, for the links in an incident. */
  apiUrl: string;
  timestamps: BridgeConfig["system"]["timestamps"];
  log: Log;
}

export class SystemSender implements JobWorker<SystemCall | CatalogueJob> {
  constructor(private readonly deps: SystemSenderDeps) {}

  async attempt(job: SystemJob): Promise<JobCompletion | undefined> {
    const { transfers, catalogues, log } = this.deps;
    const { body } = job;
    if (body.call === "catalogue") return catalogues.answerPartner(body);
    const transfer = transfers.get(job.transfer);
    if (!transfer) return undefined;
    const isHandover = body.call === "incident" && transfer.protocol === "112-116117";
    let answer: SystemAnswer | undefined;
    try {
      answer = await this.call(job, body, transfer);
    } catch (error) {
      // The definition of the 112-116117 hand-over counts any error from 400 to 500 as a refusal, even at the sign-in.
      const status = error instanceof VidalError ? error.details?.status : undefined;
      if (!isHandover || typeof status !== "number" || status < 400 || status > 500) throw error;
      answer = { status, body: undefined };
    }
    if (!answer) return undefined;
    const { status, body: answerBody } = answer;
    if (status < 300 || (status === 409 && job.unanswered))
      return isHandover ? (tx) => this.confirmHandover(tx, job, transfer, answerBody) : undefined;

    log.warn({ uuid: transfer.uuid, call: body.call, status }, "The system refused a call");
    return (tx) => this.fail(tx, job, { kind: job.unanswered ? "unknown" : "refused", reason: `HTTP ${status}` });
  }

  expire(tx: Tx, job: SystemJob): void {
    // A hand-over that ran out of time must end as failed, by its deadline. "Refused" would end it as rejected.
    const isHandover = this.deps.transfers.get(job.transfer)?.protocol === "112-116117";
    this.fail(tx, job, { kind: job.unanswered || isHandover ? "unknown" : "refused", reason: "nicht erreichbar" });
  }

  private fail(tx: Tx, { body, transfer: id }: SystemJob, failure: SendFailure): void {
    const transfer = this.deps.transfers.get(id);
    if (transfer && body.call !== "catalogue") this.deps.failures.systemCallFailed(tx, transfer, body, failure);
  }

  /**
   * The transfer is read again, since the dispatcher may have decided, or a new try begun, while the call was under
   * way.
   */
  private confirmHandover(tx: Tx, job: SystemJob, { handoverId }: Transfer, answerBody: unknown): void {
    const transfer = this.deps.transfers.get(job.transfer);
    if (!transfer || transfer.handoverId !== handoverId || transfer.decision) return;
    const [kind, dto] = confirmationIn(answerBody);
    this.deps.handovers.confirm(tx, transfer, kind, dto);
  }

  /**
   * Returns the system's final answer, or undefined if the job was withdrawn meanwhile. Throws if another try may work.
   */
  private async call(job: SystemJob, body: SystemCall, transfer: Transfer): Promise<SystemAnswer | undefined> {
    const { system, queue, transfers, partners, apiUrl, timestamps } = this.deps;
    const partner = partners.byOid(transfer.partner);
    const route = this.routeOf(body, transfer, await system.resourcePaths(partner, "incidents"));
    const linked =
      body.call === "incident" ? { ...body, dto: linkedIncident(transfers, transfer, body.dto, apiUrl) } : body;
    const dto = withTimestamps(job.unanswered ? markedAsRepeat(linked) : linked.dto, timestamps);
    const isStillQueued = await queue.markUnanswered(job, true);
    if (!isStillQueued) return undefined;
    try {
      const headers = { "idempotency-key": `${transfer.uuid}.${transfer.startedAt}.${job.id}` };
      // A system may take a 112-116117 hand-over's whole time to answer, whatever the usual timeout is.
      const awaitedUntil = job.opening && transfer.protocol === "112-116117" ? job.expires_at : undefined;
      const answer = await system.call(partner, { ...route, body: dto, headers, awaitedUntil });
      const { status } = answer;
      if (status < 500 && ![401, 408, 429].includes(status)) return answer;
      // A proxy may answer 502 or 504 although the system has carried the call out, so those leave the job unanswered.
      throw system.statusError(body.call, status, "Check the system's log.", {
        unsent: status !== 502 && status !== 504,
      });
    } catch (error) {
      if (error instanceof VidalError && error.details?.unsent && !job.unanswered)
        await queue.markUnanswered(job, false);
      throw error;
    }
  }

  /** The method and the paths to try for a call: first the link that the system gave, then the standard route. */
  private routeOf(
    { call, dto }: SystemCall,
    transfer: Transfer,
    incidents: string[],
  ): Pick<SystemRequest, "method" | "paths"> {
    if (call === "incident") return { method: "POST", paths: incidents };
    const beneath = (path: string): string[] =>
      incidents.map((base) => `${base.replace(/\/?(\?.*)?$/, "")}/${encodeURIComponent(transfer.sharedId)}/${path}`);
    const linked = (rel: string): string[] => this.deps.system.linkedPaths(hrefOf(transfer.links, rel));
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
      ...this.deps.system.linkedPaths(hrefOf(links, ANSWER_RELS[call])),
      ...beneath(`resourceRequests/${tail}`),
      ...singular,
    ];
    return { method: "POST", paths };
  }
}
