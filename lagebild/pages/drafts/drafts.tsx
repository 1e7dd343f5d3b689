/** From a draft to the outbox: saving, presenting for approval, approving. */
import { randomUUID } from "node:crypto";
import type { VNode } from "preact";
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
import { pause } from "../../../common/base/time/wait.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { REPORT_TYPES, lageTitleOf, type Report } from "../../rules/stored-report.js";
import { readReportForm, type FormValues } from "../../rules/report-form.js";
import type { Draft } from "../../stores/draft-store.js";
import type { Backend } from "../../backend.js";
import { lastReportOf, newDraft, otherWriter, postedDraft, saveDraft } from "./draft-editing.js";
import { NewLageButton } from "../lagen/lagen-table.js";
import { ExerciseMark } from "../marks.js";
import { knownRecipients } from "../recipient-picker.js";
import { reportFormPage } from "./report-form.js";
import type { LagebildSite, LagebildRequest } from "../site.js";
import { findLage, ownRoleIn } from "../lagen/own-role.js";

const SEND_WAIT_MS = 5000;

function checkedId(id: string): string {
  if (/^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/.test(id)) return id;
  throw new PageError(404, "Diesen Entwurf gibt es nicht.", "Beginnen Sie einen neuen.");
}

function listPage({ drafts }: Backend): Page {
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

async function formPage(backend: Backend, draft: Draft, errors: FormValues = {}): Promise<Page> {
  const lage = draft.lageId === undefined ? undefined : findLage(backend, draft.lageId);
  const recipients = lage ? [] : await knownRecipients(backend, "vidal_reports");
  const leads = lage !== undefined && ownRoleIn(backend, lage) === "lead";
  return reportFormPage({ draft, lage, leads, recipients, errors }, backend);
}

function addressErrors(backend: Backend, { lageId, type, recipients }: Draft): FormValues {
  if (lageId === undefined)
    return recipients.length > 0 ? {} : { an: "Empfänger: Bitte mindestens eine Stelle ankreuzen." };
  const standing = ownRoleIn(backend, findLage(backend, lageId));
  if (!standing)
    return { EventType: "Diese Lage ist geschlossen, oder Sie sind nicht mehr beteiligt. Melden Sie eine neue Lage." };
  return standing === "lead" || type === 3
    ? {}
    : { EventType: "Sie führen diese Lage nicht mehr. Sie können die Angaben als Zusatzmeldung senden." };
}

/** What is sent is what the approver's own form held, whatever others have saved. */
async function approve(
  request: LagebildRequest,
  backend: Backend,
  draft: Draft,
  written: Partial<Report>,
): Promise<PageResponse> {
  const { db, outbox, drafts, outboxSender, network } = backend;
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
  const giveUp = Date.now() + SEND_WAIT_MS;
  while (outbox.find(messageId)?.state === "waiting" && network.outage?.of !== "lagemodul" && Date.now() < giveUp)
    await pause(25);
  const item = outbox.find(messageId);
  if (item?.state !== "accepted") return { redirect: `/ausgang/${messageId}` };
  return {
    redirect: `/lagen/${item.lageId}`,
    message: `Die ${REPORT_TYPES[draft.type]} ist freigegeben und unterwegs.`,
  };
}

async function handleDraftForm(request: LagebildRequest, backend: Backend): Promise<PageResponse> {
  const { db, drafts, outbox } = backend;
  const id = checkedId(request.param("id"));
  const wish = request.field("tun");
  if (outbox.find(id)) {
    if (request.isFromScript) return { status: 409, text: "Nicht gespeichert: Diese Meldung ist schon freigegeben." };
    return { redirect: `/ausgang/${id}`, message: "Diese Meldung war schon freigegeben, mit dem Inhalt unten." };
  }
  if (wish === "verwerfen") {
    await request.audited({ action: "discardDraft", object: id }, () =>
      db.writeAndNotify((tx) => drafts.remove(tx, id)),
    );
    return { redirect: "/entwuerfe", message: "Der Entwurf ist verworfen." };
  }
  const draft = postedDraft(request, backend);
  const other = otherWriter(request, backend);
  if (other !== undefined) {
    const text = `Nicht gespeichert: ${other} hat diesen Entwurf inzwischen geändert.`;
    if (request.isFromScript) return { status: 409, text: `${text} Laden Sie die Seite neu, um das zu sehen.` };
    const remedy = "Sie sehen hier Ihre Fassung. Wenn Sie fortfahren, ersetzt sie die andere.";
    return formPage(backend, { ...draft, revision: draft.revision - 1 }, { EventType: `${text} ${remedy}` });
  }
  if (wish !== "senden" && wish !== "vorlegen") {
    await saveDraft(backend, draft);
    return request.isFromScript
      ? { status: 200, text: "" }
      : { redirect: `/entwuerfe/${id}`, message: "Der Entwurf ist gespeichert." };
  }
  const last = draft.lageId === undefined ? undefined : lastReportOf(backend, findLage(backend, draft.lageId));
  const { content, errors: fieldErrors } = readReportForm(draft.values, Date.now(), last?.report);
  const errors = { ...fieldErrors, ...addressErrors(backend, draft) };
  const sound = Object.keys(errors).length === 0;
  if (sound && wish === "senden" && request.may("lagen.approve")) return approve(request, backend, draft, content);
  await saveDraft(backend, { ...draft, awaitsApproval: sound });
  if (!sound) return formPage(backend, draft, errors);
  return { redirect: "/entwuerfe", message: "Der Entwurf liegt zur Freigabe vor. Gesendet wird er erst danach." };
}

export function addDraftPages(site: LagebildSite, backend: Backend): void {
  site.page("/entwuerfe", "lagen.write", () => listPage(backend));
  // A draft has its address before its first letter, so that reloading the page finds it again.
  site.page("/entwuerfe/neu", "lagen.write", (request) => ({
    redirect: request.linkWith({}, `/entwuerfe/${randomUUID()}`),
  }));
  site.page("/entwuerfe/:id", "lagen.write", async (request) => {
    const id = checkedId(request.param("id"));
    if (backend.outbox.find(id)) return { redirect: `/ausgang/${id}` };
    const stored = backend.drafts.find(id);
    return formPage(
      backend,
      stored
        ? { ...stored, tab: undefined }
        : newDraft(request, backend, await knownRecipients(backend, "vidal_reports")),
    );
  });
  site.action("/entwuerfe/:id", "lagen.write", (request) => handleDraftForm(request, backend));
}
