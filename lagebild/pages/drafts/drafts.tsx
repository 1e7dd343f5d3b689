/** The pages that take a report from a draft to the outbox: saving it, submitting it for approval, and approving it. */
import { randomUUID } from "node:crypto";
import type { VNode } from "preact";
import type { Tx } from "../../../common/base/storage/tx.js";
import { pause } from "../../../common/base/time/wait.js";
import {
  Badge,
  Card,
  EmptyState,
  PageError,
  Table,
  Time,
  type PageResponse,
  type Page,
} from "../../../common/web/pages/index.js";
import { readReportForm, type FormValues } from "../../rules/report-form.js";
import { REPORT_TYPES, lageTitleOf, type Report } from "../../rules/stored-report.js";
import type { Draft } from "../../stores/draft-store.js";
import { NewLageButton } from "../lagen/lagen-table.js";
import { findLage, ownRoleIn } from "../lagen/own-role.js";
import { ExerciseMark } from "../marks.js";
import type { LagebildSite, LagebildRequest, PageDeps } from "../page-deps.js";
import { knownRecipients } from "../recipient-picker.js";
import { lastReportOf, newDraft, otherWriter, postedDraft, saveDraft } from "./draft-editing.js";
import { reportFormPage } from "./report-form.js";

type DraftPageDeps = Pick<
  PageDeps,
  "config" | "client" | "db" | "lagen" | "drafts" | "outbox" | "network" | "outboxSender"
>;

const SEND_WAIT_MS = 5000;

function checkedId(id: string): string {
  if (/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/.test(id)) return id;
  throw new PageError(404, "Diesen Entwurf gibt es nicht.", "Beginnen Sie einen neuen.");
}

function listPage({ drafts }: DraftPageDeps): Page {
  const name = ({ id, type, values }: Draft): VNode => (
    <>
      <a href={`/entwuerfe/${id}`}>
        {REPORT_TYPES[type]}: {lageTitleOf(values)}
      </a>{" "}
      {values.Exercise === "ja" && <ExerciseMark />}
    </>
  );
  const body = (
    <Card flush>
      <Table<Draft>
        label="Entwürfe"
        rows={drafts.all()}
        empty={
          <EmptyState title="Keine Entwürfe.">
            Was jemand im Stab zu schreiben beginnt, wird von selbst gespeichert und steht dann hier.
          </EmptyState>
        }
        columns={[
          { title: "Entwurf", cell: name },
          {
            title: "Stand",
            cell: (draft) =>
              draft.awaitsApproval ? <Badge tone="warn">wartet auf Freigabe</Badge> : <Badge>in Arbeit</Badge>,
          },
          { title: "Zuletzt bearbeitet von", cell: (draft) => draft.savedBy },
          { title: "Gespeichert", cell: (draft) => <Time at={draft.savedAt} relative /> },
        ]}
      />
    </Card>
  );
  return { title: "Entwürfe", actions: <NewLageButton />, body, live: true };
}

async function formPage(deps: DraftPageDeps, draft: Draft, errors: FormValues = {}): Promise<Page> {
  const lage = draft.lageId === undefined ? undefined : findLage(deps, draft.lageId);
  const recipients = lage ? [] : await knownRecipients(deps, "vidal_reports");
  const leads = lage !== undefined && ownRoleIn(deps, lage) === "lead";
  return reportFormPage({ draft, lage, leads, recipients, errors }, deps);
}

function addressErrors(deps: DraftPageDeps, { lageId, type, recipients }: Draft): FormValues {
  if (lageId === undefined)
    return recipients.length > 0 ? {} : { an: "Empfänger: Bitte mindestens eine Stelle ankreuzen." };
  const role = ownRoleIn(deps, findLage(deps, lageId));
  if (!role)
    return { EventType: "Diese Lage ist geschlossen, oder Sie sind nicht mehr beteiligt. Melden Sie eine neue Lage." };
  return role === "lead" || type === 3
    ? {}
    : { EventType: "Sie führen diese Lage nicht mehr. Sie können die Angaben als Zusatzmeldung senden." };
}

/**
 * Puts the report into the outbox with the content of the approver's own form, whatever others have saved. It then
 * waits a moment for the send, so that it can lead to the Lage.
 */
async function approve(
  request: LagebildRequest,
  deps: DraftPageDeps,
  draft: Draft,
  written: Partial<Report>,
): Promise<PageResponse> {
  const { db, outbox, drafts, outboxSender, network } = deps;
  const { id: messageId, lageId } = draft;
  const now = new Date().toISOString();
  const approval = { ReportTimestamp: now, ReportApprovalTimestamp: now, ReportApprovalOfficer: request.personName };
  const report = {
    ...written,
    ...approval,
    ReportType: draft.type,
    ...(draft.alsoLast && { ReportType2: 4 as const }),
  };
  const members = lageId === undefined ? draft.recipients : undefined;
  const post = (tx: Tx): void => {
    if (!outbox.find(messageId)) outbox.add(tx, { messageId, lageId, content: { kind: "report", report, members } });
    drafts.remove(tx, messageId);
  };
  await request.auditedSending(
    { action: "approveReport", object: messageId, content: { lageId, type: draft.type, members } },
    () => db.writeAndNotify(post),
  );
  outboxSender.wake();
  const giveUpAt = Date.now() + SEND_WAIT_MS;
  while (outbox.find(messageId)?.state === "waiting" && network.outage?.of !== "lagemodul" && Date.now() < giveUpAt)
    await pause(25);
  const item = outbox.find(messageId);
  if (item?.state !== "accepted") return { redirect: `/ausgang/${messageId}` };
  return {
    redirect: `/lagen/${item.lageId}`,
    message: `Die ${REPORT_TYPES[draft.type]} ist freigegeben und unterwegs.`,
  };
}

async function handleDraftForm(request: LagebildRequest, deps: DraftPageDeps): Promise<PageResponse> {
  const { db, drafts, outbox } = deps;
  const id = checkedId(request.param("id"));
  const button = request.field("tun");
  if (outbox.find(id)) {
    if (request.isFromScript) return { status: 409, text: "Nicht gespeichert: Diese Meldung ist schon freigegeben." };
    return { redirect: `/ausgang/${id}`, message: "Diese Meldung war schon freigegeben, mit dem Inhalt unten." };
  }
  if (button === "verwerfen") {
    await request.audited({ action: "discardDraft", object: id }, () =>
      db.writeAndNotify((tx) => drafts.remove(tx, id)),
    );
    return { redirect: "/entwuerfe", message: "Der Entwurf ist verworfen." };
  }
  const draft = postedDraft(request, deps);
  const other = otherWriter(request, deps);
  if (other !== undefined) {
    const text = `Nicht gespeichert: ${other} hat diesen Entwurf inzwischen geändert.`;
    if (request.isFromScript) return { status: 409, text: `${text} Laden Sie die Seite neu, um das zu sehen.` };
    const remedy = "Sie sehen hier Ihre Fassung. Wenn Sie fortfahren, ersetzt sie die andere.";
    return formPage(deps, { ...draft, revision: draft.revision - 1 }, { EventType: `${text} ${remedy}` });
  }
  if (button !== "senden" && button !== "vorlegen") {
    await saveDraft(deps, draft);
    return request.isFromScript
      ? { status: 200, text: "" }
      : { redirect: `/entwuerfe/${id}`, message: "Der Entwurf ist gespeichert." };
  }
  const last = draft.lageId === undefined ? undefined : lastReportOf(deps, findLage(deps, draft.lageId));
  const { content, errors: fieldErrors } = readReportForm(draft.values, Date.now(), last?.report);
  const errors = { ...fieldErrors, ...addressErrors(deps, draft) };
  const isValid = Object.keys(errors).length === 0;
  if (isValid && button === "senden" && request.may("lagen.approve")) return approve(request, deps, draft, content);
  await saveDraft(deps, { ...draft, awaitsApproval: isValid });
  if (!isValid) return formPage(deps, draft, errors);
  return { redirect: "/entwuerfe", message: "Der Entwurf liegt zur Freigabe vor. Gesendet wird er erst danach." };
}

export function addDraftPages(site: LagebildSite, deps: DraftPageDeps): void {
  site.page("/entwuerfe", "lagen.write", () => listPage(deps));
  // A draft gets its URL before anything is typed, so that reloading the page finds it again.
  site.page("/entwuerfe/neu", "lagen.write", (request) => ({
    redirect: request.linkWith({}, `/entwuerfe/${randomUUID()}`),
  }));
  site.page("/entwuerfe/:id", "lagen.write", async (request) => {
    const id = checkedId(request.param("id"));
    if (deps.outbox.find(id)) return { redirect: `/ausgang/${id}` };
    const stored = deps.drafts.find(id);
    return formPage(
      deps,
      stored ? { ...stored, tab: undefined } : newDraft(request, deps, await knownRecipients(deps, "vidal_reports")),
    );
  });
  site.action("/entwuerfe/:id", "lagen.write", (request) => handleDraftForm(request, deps));
}
