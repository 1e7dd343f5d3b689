/** The schemas of audit entries and of queries for them, as the management API uses them. */
import { Type, type Static } from "typebox";
import { Strict } from "../../base/schema-check.js";

export const MIN_AUDIT_RETENTION_DAYS = 90;

export const AuditRetentionDays = Type.Integer({
  minimum: MIN_AUDIT_RETENTION_DAYS,
  maximum: 3660,
  default: 400,
  description: "Days for which the audit log keeps an entry",
});

export const AuditOutcome = Type.Enum(["done", "denied", "failed", "unknown"], {
  description: "unknown: it is still running, or the service stopped before it ended",
});
export type AuditOutcome = Static<typeof AuditOutcome>;

export const AuditEntry = Type.Object({
  id: Type.Integer(),
  time: Type.String(),
  person: Type.String(),
  via: Type.Optional(Type.String({ description: "How and from where the person acted" })),
  action: Type.String(),
  object: Type.Optional(Type.String()),
  content: Type.Optional(Type.Unknown()),
  outcome: AuditOutcome,
  reason: Type.Optional(Type.String()),
});
export type AuditEntry = Static<typeof AuditEntry>;

/** The part of an entry that the caller supplies: who does what to which object. */
export type AuditEvent = Pick<AuditEntry, "person" | "via" | "action" | "object" | "content">;

const Text = Type.String({ minLength: 1, maxLength: 300 });
const Time = Type.String({
  pattern: "^\\d{4}-\\d\\d-\\d\\dT\\d\\d:\\d\\d(:\\d\\d(\\.\\d{1,9})?)?(Z|[+-]\\d\\d:\\d\\d)$",
  "x-expected": "a time with its offset, such as 2026-07-14T03:00:00+02:00",
});

export const AuditQuery = Strict({
  from: Type.Optional(Time),
  until: Type.Optional(Time),
  person: Type.Optional(Text),
  action: Type.Optional(Text),
  object: Type.Optional(Text),
  outcome: Type.Optional(AuditOutcome),
  before: Type.Optional(Type.Integer({ minimum: 1, description: "The `next` of the previous page" })),
  limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1000, description: "100 unless given" })),
});
export type AuditQuery = Static<typeof AuditQuery>;

export const AuditPage = Type.Object({
  entries: Type.Array(AuditEntry, { description: "Newest first" }),
  next: Type.Optional(Type.Integer({ description: "Absent on the last page" })),
});
export type AuditPage = Static<typeof AuditPage>;
