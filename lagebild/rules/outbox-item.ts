/** An item of the Lagebild's outbox, the state of its delivery, and when a banner must warn about it. */
import type { RecipientState } from "../../client/index.js";
import type { Adhoc } from "../../schemas/index.js";
import { lageTitleOf, reportTypeName, type Report } from "./stored-report.js";

export type OutboxContent =
  | { kind: "adhoc"; message: Adhoc }
  /** A report lacks its ids until the outbox sender has numbered it. `members` are the recipients of a new Lage. */
  | { kind: "report"; report: Partial<Report> & Pick<Report, "ReportType">; members?: string[] };

/** An item is stored as JSON, so its keys must not be renamed. */
export interface OutboxItem {
  messageId: string;
  createdAt: number;
  content: OutboxContent;
  lageId?: string;
  destination?: string;
  /**
   * An item is `waiting` until the Lagemodul has it. It is `refused` if the Lagemodul will not take it, for the given
   * `reason`.
   */
  state: "waiting" | "accepted" | "refused";
  reason?: string;
  /**
   * True for an item that was sent before. If the Lagemodul refuses the resend, the item stays `accepted` and gets a
   * `reason`.
   */
  repeated?: boolean;
  /**
   * True if the item must be resent once no recipient is pending. Until then the Lagemodul would take a resend for the
   * delivery that is under way, and do nothing.
   */
  repeatLater?: boolean;
  recipients: RecipientState[];
  /** Who has dismissed the warning about this item. A worse or a further problem is warned about again. */
  noted?: Dismissal;
  /** The draft that was made from the item after a refusal. */
  draftId?: string;
}

export type DeliveryProblem = "overdue" | "failed";

interface Dismissal {
  by: string;
  trouble: DeliveryProblem;
  /** How many recipients had failed at the dismissal, and whether the item was already late. */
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

/**
 * Returns the changes that queue an item for a resend. Its recipients' states are kept until the Lagemodul has taken
 * it.
 */
export function changesForResend({ recipients }: Pick<OutboxItem, "recipients">): Partial<OutboxItem> {
  const repeatLater = recipients.some(hasFailed) && recipients.some(isPending);
  return { state: "waiting", repeated: true, repeatLater, reason: undefined, noted: undefined };
}

export function isLate({ createdAt }: OutboxItem, overdueMs: number, nowMs: number): boolean {
  return nowMs - createdAt > overdueMs;
}

/** Says whether the item can never need attention again. */
export function isSettled(item: OutboxItem): boolean {
  if (isDelivered(item)) return true;
  return item.noted?.trouble === "failed" && !hasFurtherFailures(item) && !item.recipients.some(isPending);
}

export function deliveryProblemOf(item: OutboxItem, overdueMs: number, nowMs: number): DeliveryProblem | undefined {
  if (item.state === "refused" || item.recipients.some(hasFailed)) return "failed";
  return !isDelivered(item) && isLate(item, overdueMs, nowMs) ? "overdue" : undefined;
}

export function needsAttention(item: OutboxItem, overdueMs: number, nowMs: number): boolean {
  const problem = deliveryProblemOf(item, overdueMs, nowMs);
  const { noted, recipients } = item;
  if (problem === undefined) return false;
  if (noted?.trouble !== "failed") return noted?.trouble !== problem;
  return hasFurtherFailures(item) || (!noted.late && isLate(item, overdueMs, nowMs) && recipients.some(isPending));
}

/** Returns the dismissal of the item's present problems. It does not cover anything that goes wrong later. */
export function dismissalOf(item: OutboxItem, by: string, overdueMs: number, nowMs: number): Dismissal | undefined {
  const problem = deliveryProblemOf(item, overdueMs, nowMs);
  const failures = item.recipients.filter(hasFailed).length;
  return problem && { by, trouble: problem, failures, late: isLate(item, overdueMs, nowMs) };
}

export function subjectOf({ content }: OutboxItem): string {
  if (content.kind === "adhoc") return `Nachricht: ${content.message.Subject || "ohne Betreff"}`;
  return `${reportTypeName(content.report)}: ${lageTitleOf(content.report)}`;
}

export function isExercise({ content }: OutboxItem): boolean {
  return (content.kind === "adhoc" ? content.message : content.report).Exercise === true;
}
