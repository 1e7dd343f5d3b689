/** Where a draft starts, and how a posted form changes it. */
import { PageError } from "../../common/pages/index.js";
import type { Report } from "../rules/lage.js";
import { usualRecipients, type Recipient } from "../rules/recipients.js";
import { REPORT_FIELDS, valueIn } from "../rules/report-fields.js";
import { formValuesOf, REFERENCES, WRITTEN_FIELDS } from "../rules/report-form.js";
import { MAX_DRAFTS, type Draft } from "../stores/drafts.js";
import type { Lage } from "../stores/lagen.js";
import type { Workplace } from "../workplace.js";
import type { LagebildVisit } from "./site.js";
import { findLage, standingIn } from "./standing.js";

const REMEMBERED = ["SenderControlCenter", "SenderMail", "SenderTelephone"];

function only(report: Partial<Report>, wanted: (name: string, block?: string) => boolean): Partial<Report> {
  return Object.fromEntries(
    REPORT_FIELDS.filter(({ name, block }) => wanted(name, block)).map(({ name }) => [name, valueIn(report, name)]),
  ) as Partial<Report>;
}

function typeIn(text: string | null, lageId: string | undefined): Draft["type"] {
  return lageId ? (([3, 4] as const).find((type) => String(type) === text) ?? 2) : 1;
}

/** How to reach us stays as it was on our last report. */
function sender(visit: LagebildVisit, { config, outbox }: Workplace): Partial<Report> {
  const [last = {}] = outbox.latest(50).flatMap(({ content }) => (content.kind === "report" ? [content.report] : []));
  return {
    ...only(last, (name) => REMEMBERED.includes(name)),
    SenderAuthority: config.operator,
    SenderOfficer: visit.personName,
  };
}

/** The report that the next one follows, and that one's number. The lead's may still wait for the Lagemodul. */
export function lastReportOf(
  workplace: Workplace,
  lage: Lage,
): { report: Partial<Report>; own: boolean; nextNumber: number } {
  const waiting = workplace.outbox
    .ofLage(lage.id)
    .filter(({ state, messageId }) => state === "waiting" && !workplace.lagen.has(workplace.client.oid, messageId))
    .flatMap(({ content }) => (content.kind === "report" ? [content.report] : []));
  const unsent = standingIn(workplace, lage) === "lead" ? waiting.at(-1) : undefined;
  return {
    report: unsent ?? lage.latest.report,
    own: unsent !== undefined || lage.latest.sender === workplace.client.oid,
    nextNumber: lage.nextNumber + waiting.length,
  };
}

/** A Folgemeldung starts from the last report. A member's own report takes only the event, not the lead's figures. */
export function newDraft(visit: LagebildVisit, workplace: Workplace, recipients: Recipient[]): Draft {
  const { config, link } = workplace;
  const lageId = visit.query.get("lage") ?? undefined;
  const start = { id: visit.param("id"), lageId, type: typeIn(visit.query.get("art"), lageId), revision: 0 };
  if (lageId === undefined) {
    const now = new Date().toISOString();
    const values = formValuesOf({ ...sender(visit, workplace), EventTimestamp: now, EventReportTimestamp: now });
    return { ...start, values, recipients: config.recipients ?? usualRecipients(recipients, link.ownAgs) };
  }
  const lage = findLage(workplace, lageId);
  const { report, own, nextNumber } = lastReportOf(workplace, lage);
  const carried = standingIn(workplace, lage) === "lead" ? report : only(report, (_name, block) => block === "M3");
  const nobody = only({}, (name) => name.startsWith("Sender"));
  const from = own ? { SenderOfficer: visit.personName } : { ...nobody, ...sender(visit, workplace) };
  return { ...start, values: formValuesOf({ ...carried, ...from }), recipients: [], basedOn: nextNumber };
}

export function postedDraft(visit: LagebildVisit, workplace: Workplace): Draft {
  const id = visit.param("id");
  const stored = workplace.drafts.find(id);
  const lage = visit.field("lage") ? findLage(workplace, visit.field("lage")) : undefined;
  const names = [...WRITTEN_FIELDS.map(({ name }) => name), REFERENCES];
  const values = Object.fromEntries(names.map((name) => [name, visit.form.get(name) ?? ""]));
  // An Übung stays one for its whole course.
  if (lage) values.Exercise = lage.exercise ? "ja" : "";
  return {
    id,
    lageId: lage?.id,
    type: typeIn(visit.field("art"), lage?.id),
    values,
    alsoLast: !lage && visit.form.has("zugleichSchluss"),
    recipients: [...new Set(visit.form.getAll("an"))],
    basedOn: Number(visit.field("grundlage")) || undefined,
    awaitsApproval: stored?.awaitsApproval,
    savedBy: visit.personName,
    savedAt: Date.now(),
    tab: visit.field("tab").slice(0, 40),
    revision: (stored?.revision ?? 0) + 1,
  };
}

/** Who has saved the draft since this tab loaded it. */
export function otherWriter(visit: LagebildVisit, { drafts }: Workplace): string | undefined {
  const stored = drafts.find(visit.param("id"));
  const unseen = stored && stored.tab !== visit.field("tab") && stored.revision !== Number(visit.field("stand"));
  return unseen ? stored.savedBy : undefined;
}

export function saveDraft({ file, drafts, outbox }: Workplace, draft: Draft): Promise<void> {
  return file.change(() => {
    // A save that was under way while the report was approved must not bring its draft back.
    if (outbox.find(draft.id)) return;
    if (!drafts.find(draft.id) && drafts.count().all >= MAX_DRAFTS) {
      throw new PageError(
        409,
        `Nicht gespeichert: Es gibt schon ${MAX_DRAFTS} Entwürfe.`,
        "Verwerfen Sie alte in einem zweiten Tab. Senden können Sie trotzdem.",
      );
    }
    drafts.save(draft);
  });
}
