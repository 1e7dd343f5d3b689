/** What was sent from here, and what to do about what did not arrive. */
import { randomUUID } from "node:crypto";
import { Action, Card, Empty, Notice, paged, PageError, Table, Time, type Page } from "../../common/pages/index.js";
import {
  isExercise,
  needsAttention,
  noteOf,
  repeatOf,
  subjectOf,
  troubleOf,
  type Sending,
  type Trouble,
} from "../rules/delivery.js";
import { formValuesOf } from "../rules/report-form.js";
import type { Workplace } from "../workplace.js";
import { Deliveries, SendingState } from "./deliveries.js";
import { ExerciseBand, ExerciseMark } from "./marks.js";
import { ReportBlocks } from "./report.js";
import type { LagebildSite, LagebildVisit } from "./site.js";

const LISTED = 1000;

function findSending(visit: LagebildVisit, { outbox }: Workplace): Sending {
  const sending = outbox.find(visit.param("id"));
  if (sending) return sending;
  throw new PageError(404, "Diese Sendung gibt es nicht.", "Wählen Sie eine aus dem Ausgang.");
}

function troubleNow(sending: Sending, { config }: Workplace): Trouble | undefined {
  return troubleOf(sending, config.overdueMinutes * 60_000, Date.now());
}

/** Nobody gets it twice. A report needs its Lage's group. */
function canRepeat(sending: Sending, workplace: Workplace): boolean {
  const { state, content, lageId = "" } = sending;
  const addressable = content.kind === "adhoc" || workplace.lagen.find(lageId)?.membership?.ended === false;
  return state === "accepted" && addressable && troubleNow(sending, workplace) !== undefined;
}

function sendingPage(visit: LagebildVisit, workplace: Workplace): Page {
  const sending = findSending(visit, workplace);
  const { content, lageId = "", noted } = sending;
  const path = `/ausgang/${sending.messageId}`;
  const trouble = troubleNow(sending, workplace);
  const urgent = needsAttention(sending, workplace.config.overdueMinutes * 60_000, Date.now());
  const body = (
    <>
      {isExercise(sending) && <ExerciseBand />}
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
          {sending.state === "accepted" &&
            !canRepeat(sending, workplace) &&
            " Erneut senden geht nicht: Die Gruppe der Lage ist aufgelöst, oder Sie gehören ihr nicht mehr an."}
          {noted && !urgent && ` Zur Kenntnis genommen von ${noted.by}.`}
          {visit.may("lagen.write") && (
            <div class="row spaced">
              {canRepeat(sending, workplace) && (
                <Action action={`${path}/wiederholen`} kind="primary">
                  Erneut senden
                </Action>
              )}
              {sending.state === "refused" && content.kind === "report" && (
                <Action action={`${path}/entwurf`} kind="primary">
                  Als Entwurf öffnen
                </Action>
              )}
              {urgent && <Action action={`${path}/kenntnis`}>Zur Kenntnis genommen</Action>}
            </div>
          )}
        </Notice>
      )}
      <Deliveries title="Zustellung" sending={sending} link={workplace.link} />
      {content.kind === "adhoc" ? (
        <Card title="Text">
          <p class="prose">{content.message.MessageText}</p>
        </Card>
      ) : (
        <ReportBlocks report={content.report} />
      )}
    </>
  );
  const actions = workplace.lagen.find(lageId) && (
    <a class="button" href={`/lagen/${lageId}`}>
      Zur Lage
    </a>
  );
  return {
    title: subjectOf(sending),
    lead: (
      <>
        Aufgegeben <Time at={sending.createdAt} /> Uhr
      </>
    ),
    actions,
    body,
    width: "narrow",
    live: true,
  };
}

function listPage(visit: LagebildVisit, { outbox, link }: Workplace): Page {
  const all = new Map([...outbox.latest(LISTED), ...outbox.unsettled()].map((sending) => [sending.messageId, sending]));
  const { rows, pager } = paged([...all.values()], visit.query);
  const body = (
    <Card flush>
      <Table<Sending>
        label="Ausgang"
        rows={rows}
        rowClass={(sending) => (isExercise(sending) ? "exercise-row" : undefined)}
        empty={
          <Empty title="Von hier wurde noch nichts gesendet.">
            Jede Meldung und Nachricht steht dann hier, mit dem Stand bei jedem Empfänger.
          </Empty>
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
              content.kind === "adhoc" ? link.nameOf(destination) : "Beteiligte der Lage",
          },
          { title: "Aufgegeben", cell: (each) => <Time at={each.createdAt} /> },
          { title: "Stand", cell: (each) => <SendingState sending={each} /> },
        ]}
      />
      {pager}
    </Card>
  );
  return { title: "Ausgang", body, live: true };
}

export function addOutboxPages(site: LagebildSite, workplace: Workplace): void {
  const { file, outbox, drafts, courier } = workplace;
  site.page("/ausgang", "lagen.read", (visit) => listPage(visit, workplace));
  site.page("/ausgang/:id", "lagen.read", (visit) => sendingPage(visit, workplace));

  site.action("/ausgang/:id/kenntnis", "lagen.write", async (visit) => {
    const sending = findSending(visit, workplace);
    const object = sending.messageId;
    const noted = noteOf(sending, visit.personName, workplace.config.overdueMinutes * 60_000, Date.now());
    const note = (): Promise<Sending> => file.change(() => outbox.update(object, { noted }));
    await visit.audited({ action: "noteUndelivered", object, content: { trouble: noted?.trouble } }, note);
    return { redirect: `/ausgang/${object}` };
  });

  site.action("/ausgang/:id/wiederholen", "lagen.write", async (visit) => {
    const sending = findSending(visit, workplace);
    const object = sending.messageId;
    if (!canRepeat(sending, workplace)) return { redirect: `/ausgang/${object}` };
    const repeat = repeatOf(sending);
    const again = (): void => {
      outbox.update(object, repeat);
      outbox.schedule(object, 0);
    };
    await visit.auditedSending({ action: "sendAgain", object }, () => file.change(again));
    courier.wake();
    const message = repeat.repeatLater
      ? "Sie geht erneut hinaus, sobald die übrigen Empfänger bestätigt haben oder die Frist abgelaufen ist."
      : "Sie geht erneut an alle, die sie noch nicht haben.";
    return { redirect: `/ausgang/${object}`, message };
  });

  site.action("/ausgang/:id/entwurf", "lagen.write", async (visit) => {
    const { messageId, content, state, lageId } = findSending(visit, workplace);
    if (state !== "refused" || content.kind !== "report") return { redirect: `/ausgang/${messageId}` };
    const { report, members } = content;
    const reopen = (): string => {
      // Two drafts of one report would be sent twice.
      const { draftId } = outbox.find(messageId)!;
      if (draftId && (drafts.find(draftId) ?? outbox.find(draftId))) return draftId;
      const id = randomUUID();
      const kind = {
        lageId: members ? undefined : lageId,
        type: report.ReportType,
        alsoLast: report.ReportType2 === 4,
      };
      drafts.save({
        id,
        ...kind,
        values: formValuesOf(report),
        recipients: members ?? [],
        revision: 1,
        savedBy: visit.personName,
        savedAt: Date.now(),
      });
      outbox.update(messageId, { noted: { by: visit.personName, trouble: "failed" }, draftId: id });
      return id;
    };
    const id = await visit.auditedSending({ action: "reopenAsDraft", object: messageId }, () => file.change(reopen));
    return { redirect: `/entwuerfe/${id}` };
  });
}
