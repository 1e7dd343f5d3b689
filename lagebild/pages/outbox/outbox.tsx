/** What was sent from here, and what to do about what did not arrive. */
import { randomUUID } from "node:crypto";
import {
  ActionButton,
  Card,
  EmptyState,
  Notice,
  paged,
  PageError,
  Table,
  Time,
  type Page,
} from "../../../common/web/pages/index.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import {
  isExercise,
  needsAttention,
  dismissalOf,
  changesForResend,
  subjectOf,
  deliveryProblemOf,
  type OutboxItem,
  type DeliveryProblem,
} from "../../rules/outbox-item.js";
import { formValuesOf } from "../../rules/report-form.js";
import type { Backend } from "../../backend.js";
import { Deliveries, DeliveryBadge } from "./deliveries.js";
import { ExerciseBand, ExerciseMark } from "../marks.js";
import { ReportBlocks } from "../lagen/report.js";
import type { LagebildSite, LagebildRequest } from "../site.js";

const LISTED = 1000;

function findItem(request: LagebildRequest, { outbox }: Backend): OutboxItem {
  const item = outbox.find(request.param("id"));
  if (item) return item;
  throw new PageError(404, "Diese Sendung gibt es nicht.", "Wählen Sie eine aus dem Ausgang.");
}

function currentProblemOf(item: OutboxItem, { config }: Backend): DeliveryProblem | undefined {
  return deliveryProblemOf(item, config.overdueMinutes * 60_000, Date.now());
}

/** Nobody gets it twice. A report needs its Lage's group. */
function canResend(item: OutboxItem, backend: Backend): boolean {
  const { state, content, lageId = "" } = item;
  const addressable = content.kind === "adhoc" || backend.lagen.find(lageId)?.membership?.ended === false;
  return state === "accepted" && addressable && currentProblemOf(item, backend) !== undefined;
}

function itemPage(request: LagebildRequest, backend: Backend): Page {
  const item = findItem(request, backend);
  const { content, lageId = "", noted } = item;
  const path = `/ausgang/${item.messageId}`;
  const trouble = currentProblemOf(item, backend);
  const urgent = needsAttention(item, backend.config.overdueMinutes * 60_000, Date.now());
  const body = (
    <>
      {isExercise(item) && <ExerciseBand />}
      {trouble && (
        <Notice
          tone={trouble === "failed" ? "bad" : "warn"}
          title={
            trouble === "failed"
              ? "Nicht alle haben diese Sendung erhalten."
              : "Noch nicht alle haben diese Sendung bestätigt."
          }
        >
          Verständigen Sie die Fehlenden auf anderem Weg, etwa per Telefon.
          {item.state === "accepted" &&
            !canResend(item, backend) &&
            " Erneut senden geht nicht: Die Gruppe der Lage ist aufgelöst, oder Sie gehören ihr nicht mehr an."}
          {noted && !urgent && ` Zur Kenntnis genommen von ${noted.by}.`}
          {request.may("lagen.write") && (
            <div class="row spaced">
              {canResend(item, backend) && (
                <ActionButton action={`${path}/wiederholen`} kind="primary">
                  Erneut senden
                </ActionButton>
              )}
              {item.state === "refused" && content.kind === "report" && (
                <ActionButton action={`${path}/entwurf`} kind="primary">
                  Als Entwurf öffnen
                </ActionButton>
              )}
              {urgent && <ActionButton action={`${path}/kenntnis`}>Zur Kenntnis genommen</ActionButton>}
            </div>
          )}
        </Notice>
      )}
      <Deliveries title="Zustellung" item={item} network={backend.network} />
      {content.kind === "adhoc" ? (
        <Card title="Text">
          <p class="prose">{content.message.MessageText}</p>
        </Card>
      ) : (
        <ReportBlocks report={content.report} />
      )}
    </>
  );
  const actions = backend.lagen.find(lageId) && (
    <a class="button" href={`/lagen/${lageId}`}>
      Zur Lage
    </a>
  );
  return {
    title: subjectOf(item),
    lead: (
      <>
        Aufgegeben <Time at={item.createdAt} /> Uhr
      </>
    ),
    actions,
    body,
    width: "narrow",
    live: true,
  };
}

function listPage(request: LagebildRequest, { outbox, network }: Backend): Page {
  const all = new Map([...outbox.latest(LISTED), ...outbox.unsettled()].map((item) => [item.messageId, item]));
  const { rows, pager } = paged([...all.values()], request.query);
  const body = (
    <Card flush>
      <Table<OutboxItem>
        label="Ausgang"
        rows={rows}
        rowClass={(item) => (isExercise(item) ? "exercise-row" : undefined)}
        empty={
          <EmptyState title="Von hier wurde noch nichts gesendet.">
            Jede Meldung und Nachricht steht dann hier, mit dem Stand bei jedem Empfänger.
          </EmptyState>
        }
        columns={[
          {
            title: "Sendung",
            cell: (each) => (
              <>
                <a href={`/ausgang/${each.messageId}`}>{subjectOf(each)}</a> {isExercise(each) && <ExerciseMark />}
              </>
            ),
          },
          {
            title: "An",
            cell: ({ content, destination = "" }) =>
              content.kind === "adhoc" ? network.nameOf(destination) : "Beteiligte der Lage",
          },
          { title: "Aufgegeben", cell: (each) => <Time at={each.createdAt} /> },
          { title: "Stand", cell: (each) => <DeliveryBadge item={each} /> },
        ]}
      />
      {pager}
    </Card>
  );
  return { title: "Ausgang", body, live: true };
}

export function addOutboxPages(site: LagebildSite, backend: Backend): void {
  const { db, outbox, drafts, outboxSender } = backend;
  site.page("/ausgang", "lagen.read", (request) => listPage(request, backend));
  site.page("/ausgang/:id", "lagen.read", (request) => itemPage(request, backend));

  site.action("/ausgang/:id/kenntnis", "lagen.write", async (request) => {
    const item = findItem(request, backend);
    const object = item.messageId;
    const noted = dismissalOf(item, request.personName, backend.config.overdueMinutes * 60_000, Date.now());
    const note = (): Promise<OutboxItem> => db.writeAndNotify((tx) => outbox.update(tx, object, { noted }));
    await request.audited({ action: "noteUndelivered", object, content: { trouble: noted?.trouble } }, note);
    return { redirect: `/ausgang/${object}` };
  });

  site.action("/ausgang/:id/wiederholen", "lagen.write", async (request) => {
    const item = findItem(request, backend);
    const object = item.messageId;
    if (!canResend(item, backend)) return { redirect: `/ausgang/${object}` };
    const repeat = changesForResend(item);
    const again = (tx: Tx): void => {
      outbox.update(tx, object, repeat);
      outbox.schedule(tx, object, 0);
    };
    await request.auditedSending({ action: "sendAgain", object }, () => db.writeAndNotify(again));
    outboxSender.wake();
    const message = repeat.repeatLater
      ? "Sie geht erneut hinaus, sobald die übrigen Empfänger bestätigt haben oder die Frist abgelaufen ist."
      : "Sie geht erneut an alle, die sie noch nicht haben.";
    return { redirect: `/ausgang/${object}`, message };
  });

  site.action("/ausgang/:id/entwurf", "lagen.write", async (request) => {
    const { messageId, content, state, lageId } = findItem(request, backend);
    if (state !== "refused" || content.kind !== "report") return { redirect: `/ausgang/${messageId}` };
    const { report, members } = content;
    const reopen = (tx: Tx): string => {
      // Two drafts of one report would be sent twice.
      const { draftId } = outbox.find(messageId)!;
      if (draftId && (drafts.find(draftId) ?? outbox.find(draftId))) return draftId;
      const id = randomUUID();
      const kind = {
        lageId: members ? undefined : lageId,
        type: report.ReportType,
        alsoLast: report.ReportType2 === 4,
      };
      drafts.save(tx, {
        id,
        ...kind,
        values: formValuesOf(report),
        recipients: members ?? [],
        revision: 1,
        savedBy: request.personName,
        savedAt: Date.now(),
      });
      outbox.update(tx, messageId, { noted: { by: request.personName, trouble: "failed" }, draftId: id });
      return id;
    };
    const id = await request.auditedSending({ action: "reopenAsDraft", object: messageId }, () =>
      db.writeAndNotify(reopen),
    );
    return { redirect: `/entwuerfe/${id}` };
  });
}
