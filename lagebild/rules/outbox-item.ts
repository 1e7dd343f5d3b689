/** What has become of something that we sent, and when that must be called out. */
import type { RecipientState } from "../../client/index.js";
import type { Adhoc } from "../../schemas/index.js";
import { lageTitleOf, reportTypeName, type Report } from "./stored-report.js";

export type OutboxContent =
  | { kind: "adhoc"; message: Adhoc }
  /** Until it is numbered, it lacks its ids. `members` are those of a new Lage. */
  | { kind: "report"; report: Partial<Report> & Pick<Report, "ReportType">; members?: string[] };

export interface OutboxItem {
  messageId: string;
  createdAt: number;
  content: OutboxContent;
  lageId?: string;
  destination?: string;
  /** `waiting`: the Lagemodul does not have it yet. `refused`: it will not take it, for this `reason`. */
  state: "waiting" | "accepted" | "refused";
  reason?: string;
  /** It has left before. If the Lagemodul will not take it again, it stays `accepted`, with that `reason`. */
  repeated?: boolean;
  /** It is to go again once no recipient is pending. Until then the Lagemodul takes a send for the one under way. */
  repeatLater?: boolean;
  recipients: RecipientState[];
  /** Who has taken note of which trouble. A worse or a further one is called out again. */
  noted?: Dismissal;
  /** The draft that was made of it after a refusal. */
  draftId?: string;
}

export type DeliveryProblem = "overdue" | "failed";

interface Dismissal {
  by: string;
  trouble: DeliveryProblem;
  /** How many recipients had failed by then, and whether the others were late already. */
  failures?: number;
  late?: boolean;
}

export function hasFailed({ state, statusCode = 200 }: RecipientState): boolean {
  return state !== "committed" && (state === "expired" || state === "refused" || statusCode !== 200);
}

export function isDelivered({ state, recipients }: OutboxItem): boolean {
  return state === "accepted" && recipients.length > 0 && recipients.every((each) => each.state === "committed");
}

export function isPending(recipient: RecipientState): boolean {
  return recipient.state !== "committed" && !hasFailed(recipient);
}

function hasFurtherFailures({ recipients, noted }: OutboxItem): boolean {
  return recipients.filter(hasFailed).length > (noted?.failures ?? Infinity);
}

/** What changes when it is to go again. What is known of its recipients holds until the Lagemodul has taken it. */
export function changesForResend({ recipients }: Pick<OutboxItem, "recipients">): Partial<OutboxItem> {
  const repeatLater = recipients.some(hasFailed) && recipients.some(isPending);
  return { state: "waiting", repeated: true, repeatLater, reason: undefined, noted: undefined };
}

export function isLate({ createdAt }: OutboxItem, overdueMs: number, nowMs: number): boolean {
  return nowMs - createdAt > overdueMs;
}

/** Nothing about it can need attention any more. */
export function isSettled(item: OutboxItem): boolean {
  if (isDelivered(item)) return true;
  return item.noted?.trouble === "failed" && !hasFurtherFailures(item) && !item.recipients.some(isPending);
}

export function deliveryProblemOf(item: OutboxItem, overdueMs: number, nowMs: number): DeliveryProblem | undefined {
  if (item.state === "refused" || item.recipients.some(hasFailed)) return "failed";
  return !isDelivered(item) && isLate(item, overdueMs, nowMs) ? "overdue" : undefined;
}

export function needsAttention(item: OutboxItem, overdueMs: number, nowMs: number): boolean {
  const trouble = deliveryProblemOf(item, overdueMs, nowMs);
  const { noted, recipients } = item;
  if (trouble === undefined) return false;
  if (noted?.trouble !== "failed") return noted?.trouble !== trouble;
  return hasFurtherFailures(item) || (!noted.late && isLate(item, overdueMs, nowMs) && recipients.some(isPending));
}

/** What someone takes note of now: this much, and nothing that goes wrong later. */
export function dismissalOf(item: OutboxItem, by: string, overdueMs: number, nowMs: number): Dismissal | undefined {
  const trouble = deliveryProblemOf(item, overdueMs, nowMs);
  const failures = item.recipients.filter(hasFailed).length;
  return trouble && { by, trouble, failures, late: isLate(item, overdueMs, nowMs) };
}

export function subjectOf({ content }: OutboxItem): string {
  if (content.kind === "adhoc") return `Nachricht: ${content.message.Subject || "ohne Betreff"}`;
  return `${reportTypeName(content.report)}: ${lageTitleOf(content.report)}`;
}

export function isExercise({ content }: OutboxItem): boolean {
  return (content.kind === "adhoc" ? content.message : content.report).Exercise === true;
}
