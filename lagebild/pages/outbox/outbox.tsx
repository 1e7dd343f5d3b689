/** The pages that show what this Lagebild has sent, and that let the Stab deal with an item that has not arrived. */
import { randomUUID } from "node:crypto";
import type { Tx } from "../../../common/base/storage/tx.js";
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
import { SCHLUSSMELDUNG } from "../../../schemas/lage/identifiers.js";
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
import { ReportBlocks } from "../lagen/report.js";
import { ExerciseBand, ExerciseMark } from "../marks.js";
import type { LagebildSite, LagebildRequest, PageDeps } from "../page-deps.js";
import { Deliveries, DeliveryBadge } from "./deliveries.js";

type OutboxPageDeps = Pick<PageDeps, "config" | "db" | "lagen" | "drafts" | "outbox" | "network" | "outboxSender">;

const LISTED = 1000;

function findItem(request: LagebildRequest, { outbox }: OutboxPageDeps): OutboxItem {
  const item = outbox.find(request.param("id"));
  if (item) return item;
  throw new PageError(404, "Diese Sendung gibt es nicht.", "Wählen Sie eine aus dem Ausgang.");
}

function currentProblemOf(item: OutboxItem, { config }: OutboxPageDeps): DeliveryProblem | undefined {
  return deliveryProblemOf(item, config.overdueMinutes * 60_000, Date.now());
}

/**
 * A resend keeps the message's id, so nobody gets it twice. A report can be resent only while its Lage's group exists.
 */
function canResend(item: OutboxItem, deps: OutboxPageDeps): boolean {
  const { state, content, lageId = "" } = item;
  const addressable = content.kind === "adhoc" || deps.lagen.find(lageId)?.membership?.ended === false;
  return state === "accepted" && addressable && currentProblemOf(item, deps) !== undefined;
}

function itemPage(request: LagebildRequest, deps: OutboxPageDeps): Page {
  const item = findItem(request, deps);
  const { content, lageId = "", noted } = item;
  const path = `/ausgang/${item.messageId}`;
  const problem = currentProblemOf(item, deps);
  const urgent = needsAttention(item, deps.config.overdueMinutes * 60_000, Date.now());
  const body = (
    <>
      {isExercise(item) && <ExerciseBand />}
      {problem && (
        <Notice
          tone={problem === "failed" ? "bad" : "warn"}
          title={
            problem === "failed"
              ? "Nicht alle haben diese Sendung erhalten."
              : "Noch nicht alle haben diese Sendung bestätigt."
          }
        >
          Verständigen Sie die Fehlenden auf anderem Weg, etwa per Telefon.
          {item.state === "accepted" &&
            !canResend(item, deps) &&
            " Erneut senden geht nicht: Die Gruppe der Lage ist aufgelöst, oder Sie gehören ihr nicht mehr an."}
          {noted && !urgent && ` Zur Kenntnis genommen von ${noted.by}.`}
          {request.may("lagen.write") && (
            <div class="row spaced">
              {canResend(item, deps) && (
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
      <Deliveries title="Zustellung" item={item} network={deps.network} />
      {content.kind === "adhoc" ? (
        <Card title="Text">
          <p class="prose">{content.message.MessageText}</p>
        </Card>
      ) : (
        <ReportBlocks report={content.report} />
      )}
    </>
  );
  const actions = deps.lagen.find(lageId) && (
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

function listPage(request: LagebildRequest, { outbox, network }: OutboxPageDeps): Page {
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

export function addOutboxPages(site: LagebildSite, deps: OutboxPageDeps): void {
  const { db, outbox, drafts, outboxSender } = deps;
  site.page("/ausgang", "lagen.read", (request) => listPage(request, deps));
  site.page("/ausgang/:id", "lagen.read", (request) => itemPage(request, deps));

  site.action("/ausgang/:id/kenntnis", "lagen.write", async (request) => {
    const item = findItem(request, deps);
    const object = item.messageId;
    const noted = dismissalOf(item, request.personName, deps.config.overdueMinutes * 60_000, Date.now());
    const note = (): Promise<OutboxItem> => db.writeAndNotify((tx) => outbox.update(tx, object, { noted }));
    await request.audited({ action: "noteUndelivered", object, content: { trouble: noted?.trouble } }, note);
    return { redirect: `/ausgang/${object}` };
  });

  site.action("/ausgang/:id/wiederholen", "lagen.write", async (request) => {
    const item = findItem(request, deps);
    const object = item.messageId;
    if (!canResend(item, deps)) return { redirect: `/ausgang/${object}` };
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
    const { messageId, content, state, lageId } = findItem(request, deps);
    if (state !== "refused" || content.kind !== "report") return { redirect: `/ausgang/${messageId}` };
    const { report, members } = content;
    const reopen = (tx: Tx): string => {
      // Two drafts of one report would be sent twice.
      const { draftId } = outbox.find(messageId)!;
      if (draftId && (drafts.find(draftId) ?? outbox.find(draftId))) return draftId;
      const id = randomUUID();

      drafts.save(tx, {
        id,
        lageId: members ? undefined : lageId,
        type: report.ReportType,
        alsoLast: report.ReportType2 === SCHLUSSMELDUNG,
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
