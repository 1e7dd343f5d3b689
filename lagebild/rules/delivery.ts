/** What has become of something that we sent, and when that must be called out. */
import type { RecipientState } from "../../client/index.js";
import type { Adhoc } from "../../schemas/index.js";
import { titleOf, typeName, type Report } from "./lage.js";

export type Content =
  | { kind: "adhoc"; message: Adhoc }
  /** Until it is numbered, it lacks its ids. `members` are those of a new Lage. */
  | { kind: "report"; report: Partial<Report> & Pick<Report, "ReportType">; members?: string[] };

export interface Sending {
  messageId: string;
  createdAt: number;
  content: Content;
  lageId?: string;
  destination?: string;
  /** `waiting`: the Lagemodul does not have it yet. `refused`: it will not take it, for this `reason`. */
  state: "waiting" | "accepted" | "refused";
  reason?: string;
  recipients: RecipientState[];
  /** Who has taken note of which trouble. A worse one is called out again. */
  noted?: { by: string; trouble: Trouble };
}

export type Trouble = "overdue" | "failed";

export function hasFailed({ state, statusCode = 200 }: RecipientState): boolean {
  return state !== "committed" && (state === "expired" || state === "refused" || statusCode !== 200);
}

export function isDelivered({ state, recipients }: Sending): boolean {
  return state === "accepted" && recipients.length > 0 && recipients.every((each) => each.state === "committed");
}

export function troubleOf(sending: Sending, overdueMs: number, nowMs: number): Trouble | undefined {
  if (sending.state === "refused" || sending.recipients.some(hasFailed)) return "failed";
  return !isDelivered(sending) && nowMs - sending.createdAt > overdueMs ? "overdue" : undefined;
}

export function needsAttention(sending: Sending, overdueMs: number, nowMs: number): boolean {
  const trouble = troubleOf(sending, overdueMs, nowMs);
  return trouble !== undefined && sending.noted?.trouble !== "failed" && sending.noted?.trouble !== trouble;
}

export function subjectOf({ content }: Sending): string {
  if (content.kind === "adhoc") return `Nachricht: ${content.message.Subject || "ohne Betreff"}`;
  return `${typeName(content.report)}: ${titleOf(content.report)}`;
}

export function isExercise({ content }: Sending): boolean {
  return (content.kind === "adhoc" ? content.message : content.report).Exercise === true;
}
