/** Builds a new draft, applies a posted form to a draft, and saves it. */
import { PageError } from "../../../common/web/pages/index.js";
import { usualRecipients, type Recipient } from "../../rules/recipients.js";
import { REPORT_FIELDS, valueIn } from "../../rules/report-fields.js";
import { formValuesOf, REFERENCES, WRITTEN_FIELDS } from "../../rules/report-form.js";
import type { Report } from "../../rules/stored-report.js";
import { MAX_DRAFTS, type Draft } from "../../stores/draft-store.js";
import type { StoredLage } from "../../stores/lage-store.js";
import { findLage, ownRoleIn } from "../lagen/own-role.js";
import type { LagebildRequest, PageDeps } from "../page-deps.js";

type DraftEditingDeps = Pick<PageDeps, "config" | "client" | "db" | "lagen" | "drafts" | "outbox" | "network">;

const REMEMBERED_SENDER_FIELDS = ["SenderControlCenter", "SenderMail", "SenderTelephone"];

function pickFields(report: Partial<Report>, wanted: (name: string, block?: string) => boolean): Partial<Report> {
  return Object.fromEntries(
    REPORT_FIELDS.filter(({ name, block }) => wanted(name, block)).map(({ name }) => [name, valueIn(report, name)]),
  ) as Partial<Report>;
}

function reportTypeIn(text: string | null, lageId: string | undefined): Draft["type"] {
  if (!lageId) return 1;
  return ([3, 4] as const).find((type) => String(type) === text) ?? 2;
}

/** Returns the sender's fields of a new report. The contact details are those of this Lagebild's last report. */
function senderFields(request: LagebildRequest, { config, outbox }: DraftEditingDeps): Partial<Report> {
  const [last = {}] = outbox.latest(50).flatMap(({ content }) => (content.kind === "report" ? [content.report] : []));
  return {
    ...pickFields(last, (name) => REMEMBERED_SENDER_FIELDS.includes(name)),
    SenderAuthority: config.operator,
    SenderOfficer: request.personName,
  };
}

/**
 * Returns the report that a new draft builds on, and the number that the draft is expected to get. If this Lagebild
 * leads the Lage, that report may still be waiting in the outbox.
 */
export function lastReportOf(
  deps: DraftEditingDeps,
  lage: StoredLage,
): { report: Partial<Report>; own: boolean; nextNumber: number } {
  const waiting = deps.outbox
    .ofLage(lage.id)
    .filter(({ state, messageId }) => state === "waiting" && !deps.lagen.hasReport(deps.client.oid, messageId))
    .flatMap(({ content }) => (content.kind === "report" ? [content.report] : []));
  const unsent = ownRoleIn(deps, lage) === "lead" ? waiting.at(-1) : undefined;
  return {
    report: unsent ?? lage.latest.report,
    own: unsent !== undefined || lage.latest.sender === deps.client.oid,
    nextNumber: lage.nextNumber + waiting.length,
  };
}

/** A Folgemeldung starts from the last report. A member's own report takes only the event, not the lead's figures. */
export function newDraft(request: LagebildRequest, deps: DraftEditingDeps, recipients: Recipient[]): Draft {
  const { config, network } = deps;
  const lageId = request.query.get("lage") ?? undefined;
  const start = { id: request.param("id"), lageId, type: reportTypeIn(request.query.get("art"), lageId), revision: 0 };
  if (lageId === undefined) {
    const now = new Date().toISOString();
    const values = formValuesOf({
      ...senderFields(request, deps),
      EventTimestamp: now,
      EventReportTimestamp: now,
    });
    return { ...start, values, recipients: config.recipients ?? usualRecipients(recipients, network.ownAgs) };
  }
  const lage = findLage(deps, lageId);
  const { report, own, nextNumber } = lastReportOf(deps, lage);
  const carried = ownRoleIn(deps, lage) === "lead" ? report : pickFields(report, (_name, block) => block === "M3");
  const blankSender = pickFields({}, (name) => name.startsWith("Sender"));
  const from = own ? { SenderOfficer: request.personName } : { ...blankSender, ...senderFields(request, deps) };
  return { ...start, values: formValuesOf({ ...carried, ...from }), recipients: [], basedOn: nextNumber };
}

export function postedDraft(request: LagebildRequest, deps: DraftEditingDeps): Draft {
  const id = request.param("id");
  const stored = deps.drafts.find(id);
  const lage = request.field("lage") ? findLage(deps, request.field("lage")) : undefined;
  const names = [...WRITTEN_FIELDS.map(({ name }) => name), REFERENCES];
  const values = Object.fromEntries(names.map((name) => [name, request.form.get(name) ?? ""]));
  // An Übung stays one for its whole course.
  if (lage) values.Exercise = lage.exercise ? "ja" : "";
  return {
    id,
    lageId: lage?.id,
    type: reportTypeIn(request.field("art"), lage?.id),
    values,
    alsoLast: !lage && request.form.has("zugleichSchluss"),
    recipients: [...new Set(request.form.getAll("an"))],
    basedOn: Number(request.field("grundlage")) || undefined,
    awaitsApproval: stored?.awaitsApproval,
    savedBy: request.personName,
    savedAt: Date.now(),
    tab: request.field("tab").slice(0, 40),
    revision: (stored?.revision ?? 0) + 1,
  };
}

/** Returns who has saved the draft from another tab since this tab loaded it, if anyone has. */
export function otherWriter(request: LagebildRequest, { drafts }: DraftEditingDeps): string | undefined {
  const stored = drafts.find(request.param("id"));
  const unseen = stored && stored.tab !== request.field("tab") && stored.revision !== Number(request.field("stand"));
  return unseen ? stored.savedBy : undefined;
}

export function saveDraft({ db, drafts, outbox }: DraftEditingDeps, draft: Draft): Promise<void> {
  return db.writeAndNotify((tx) => {
    // A save that was under way while the report was approved must not bring its draft back.
    if (outbox.find(draft.id)) return;
    if (!drafts.find(draft.id) && drafts.count().all >= MAX_DRAFTS) {
      throw new PageError(
        409,
        `Nicht gespeichert: Es gibt schon ${MAX_DRAFTS} Entwürfe.`,
        "Verwerfen Sie alte in einem zweiten Tab. Senden können Sie trotzdem.",
      );
    }
    drafts.save(tx, draft);
  });
}
