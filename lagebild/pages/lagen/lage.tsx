/** The list of Lagen, and the page of one Lage with its reports. */
import type { VNode } from "preact";
import {
  ActionButton,
  Badge,
  Card,
  formatCount,
  TechnicalDetail,
  EmptyState,
  Facts,
  Field,
  Button,
  Notice,
  paged,
  PageError,
  Tabs,
  Time,
  usePageRequest,
  type Page,
} from "../../../common/web/pages/index.js";
import { areaOfLage } from "../../../schemas/lage/identifiers.js";
import { areaName } from "../../rules/kreise.js";
import { isDelivered } from "../../rules/outbox-item.js";
import { changesBetween, REPORT_FIELDS, valueIn } from "../../rules/report-fields.js";
import { lageTitleOf, reportTypeName, type StoredReport } from "../../rules/stored-report.js";
import type { StoredLage, Membership } from "../../stores/lage-store.js";
import { Age, ExerciseBand, ExerciseMark, isOldLage, StateMark } from "../marks.js";
import { Deliveries } from "../outbox/deliveries.js";
import type { LagebildSite, LagebildRequest, PageDeps } from "../page-deps.js";
import { Charts } from "./chart.js";
import { LagenTable, NewLageButton } from "./lagen-table.js";
import { Members } from "./members.js";
import { findLage, ownRoleIn } from "./own-role.js";
import { Changes, reportPath, shownValue } from "./report.js";

type LagePageDeps = Pick<PageDeps, "client" | "db" | "lagen" | "outbox" | "network" | "catchUp">;

const REPORTS_PER_PAGE = 30;
const LISTED_GAPS = 20;
const CURRENT_STATE_FIELDS = [
  "ActivateCrisisManagement",
  "EventTimestamp",
  "EventDetailsIncident",
  "InfoCommon",
  "InfoPrediction",
  "ActionInitiated",
  "PublicAnnouncementWarning",
];

function GapAdvice({ membership }: { membership: Membership | undefined }): VNode {
  if (!membership || membership.ended) return <>Fragen Sie die führende Stelle danach.</>;
  if (!membership.fault)
    return <>Das Lagebild fragt von selbst beim Archiv nach. Bleibt die Lücke, fragen Sie die führende Stelle.</>;
  return (
    <>
      Das Archiv hat sie bisher nicht geliefert; das Lagebild fragt weiter.
      <TechnicalDetail text={membership.fault} />
    </>
  );
}

function Warnings({ lage, isWithheld }: { lage: StoredLage; isWithheld: boolean }): VNode {
  const { gaps, membership, state } = lage;
  const numbers = gaps.slice(0, LISTED_GAPS).join(", ") + (gaps.length > LISTED_GAPS ? " …" : "");
  return (
    <>
      {lage.exercise && <ExerciseBand />}
      {gaps.length > 0 && (
        <Notice
          tone="warn"
          title={`Lücke in der Nummerierung: ${gaps.length === 1 ? "Es fehlt Meldung" : "Es fehlen die Meldungen"} Nr. ${numbers}.`}
        >
          <GapAdvice membership={membership} />
        </Notice>
      )}
      {lage.reusedNumber !== undefined && (
        <Notice tone="warn" title={`Die Zahlen sind unsicher: Nr. ${lage.reusedNumber} ist doppelt vergeben.`}>
          Es gilt die Meldung mit der höchsten Nummer, aber die zweite Nr. {lage.reusedNumber} ist neuer. Die führende
          Stelle sollte beide vergleichen und die richtigen Zahlen in einer Folgemeldung bestätigen.
        </Notice>
      )}
      {isWithheld && (
        <Notice tone="warn" title="Das Archiv hat zu dieser Lage Meldungen, die hier fehlen.">
          Es gibt sie nicht heraus, weil die Lage geschlossen oder ihre Gruppe aufgelöst ist. Fragen Sie die führende
          Stelle.
        </Notice>
      )}
      {lage.foreign && (
        <Notice tone="warn" title="Der Absender ist für dieses Gebiet nicht zuständig.">
          Vergewissern Sie sich bei {areaName(lage.ags)}.
        </Notice>
      )}
      {state === "left" && (
        <Notice tone="warn" title="Zu dieser Lage erhalten Sie keine Meldungen mehr.">
          Sie wurden aus der Gruppe entfernt, oder die Gruppe wurde ohne Schlussmeldung aufgelöst. Fragen Sie im Zweifel
          die führende Stelle.
        </Notice>
      )}
    </>
  );
}

/** The timeline shows only what each report has changed, so the current state stands above it. */
function CurrentState({ lage }: { lage: StoredLage }): VNode {
  const { report } = lage.latest;
  const fields = REPORT_FIELDS.filter(({ name }) => CURRENT_STATE_FIELDS.includes(name));
  return (
    <Card
      title="Aktueller Stand"
      actions={<a href={reportPath(lage.id, lage.latest)}>Ganze Meldung lesen oder drucken</a>}
    >
      <Facts rows={fields.map((field) => [field.title, shownValue(field, valueIn(report, field.name))])} />
    </Card>
  );
}

interface TimelineProps {
  lage: StoredLage;
  entries: StoredReport[];
  lead: StoredReport[];
  deps: LagePageDeps;
}

function Timeline({ lage, entries, lead, deps }: TimelineProps): VNode {
  const { network, outbox } = deps;

  const { rows, pager } = paged(entries.toReversed(), usePageRequest().query, REPORTS_PER_PAGE);
  const listItem = (entry: StoredReport): VNode => {
    const { report } = entry;
    // A report is compared with the one before it from the lead, or else from the same sender.
    const chain = lead.includes(entry)
      ? lead
      : entries.filter((other) => other.sender === entry.sender && !lead.includes(other));
    const previous = chain[chain.indexOf(entry) - 1]?.report;
    const changes = changesBetween(previous ?? {}, report).filter(
      ({ field }) => previous ?? !["M1", "M2"].includes(field.block ?? ""),
    );
    const item = entry.via === "outbox" ? outbox.find(entry.messageId) : undefined;
    return (
      <li>
        <div class="heading">
          <div>
            <h3 class="row">
              <a href={reportPath(lage.id, entry)}>
                {reportTypeName(report)} Nr. {report.ReportIdSequence}
              </a>
              {(report.Exercise ?? lage.exercise) && <ExerciseMark />}
              {chain !== lead && <Badge>nicht von der führenden Stelle</Badge>}
              {entry.via === "archive" && <Badge>aus dem Archiv</Badge>}
            </h3>
            <p class="small muted">
              {network.nameOf(entry.sender)} · freigegeben von {report.ReportApprovalOfficer}
            </p>
          </div>
          <div class="row">
            {item && (
              <a class="small" href={`/ausgang/${item.messageId}`}>
                {isDelivered(item) ? "allen zugestellt" : "Zustellung offen"}
              </a>
            )}
            <strong>
              <Time at={report.ReportTimestamp} />
            </strong>
          </div>
        </div>
        {previous && changes.length > 0 && <p class="small muted">Geändert seit Nr. {previous.ReportIdSequence}:</p>}
        {(previous ?? changes.length > 0) && <Changes changes={changes} />}
      </li>
    );
  };
  return (
    <Card title="Meldungen" actions={<span class="small muted">neueste zuerst</span>} flush>
      <ol class="timeline">{rows.map(listItem)}</ol>
      {pager}
    </Card>
  );
}

function lagePage(request: LagebildRequest, deps: LagePageDeps): Page {
  const { lagen, outbox, network } = deps;
  const lage = findLage(deps, request.param("id"));
  const { reports: entries, leadReports } = lagen.timelineOf(lage.id);
  const role = ownRoleIn(deps, lage);
  const item = outbox.ofLage(lage.id).at(-1);
  const { report } = lage.latest;
  const draft = (type: number): string => `/entwuerfe/neu?lage=${lage.id}&art=${type}`;
  const actions = (
    <>
      {request.may("lagen.write") && role === "lead" && (
        <>
          <a class="button" href={draft(4)}>
            Lage schließen
          </a>
          <a class="button primary" href={draft(2)}>
            Folgemeldung schreiben
          </a>
        </>
      )}
      {request.may("lagen.write") && role === "member" && (
        <a class="button" href={draft(3)}>
          Zusatzmeldung schreiben
        </a>
      )}
      {request.may("lagen.approve") && lage.state === "open" && role !== "lead" && (
        <ActionButton
          action={`/lagen/${lage.id}/ausblenden`}
          confirm="Die Lage bis zu ihrer nächsten Meldung für alle aus der Übersicht nehmen?"
        >
          Ausblenden
        </ActionButton>
      )}
    </>
  );
  const lead = (
    <span class="row">
      <StateMark lage={lage} />
      <span>
        {areaName(lage.ags)} · Lage {lage.id} · {formatCount(lage.count, "Meldung", "Meldungen")}, zuletzt
      </span>
      <Age at={report.ReportTimestamp} old={isOldLage(lage)} />
    </span>
  );
  const body = (
    <>
      <Warnings lage={lage} isWithheld={deps.catchUp.isWithheld(lage.id)} />
      <div class="lage">
        <div class="stack">
          {entries.length > 1 && <CurrentState lage={lage} />}
          <Timeline lage={lage} entries={entries} lead={leadReports} deps={deps} />
        </div>
        <div class="stack">
          {item && <Deliveries title="Zustellung Ihrer letzten Meldung" item={item} network={network} linked />}
          <Card title="Zahlen im Verlauf">
            <Charts reports={leadReports} />
          </Card>
          <Members lage={lage} deps={deps} />
        </div>
      </div>
    </>
  );
  return { title: `${lage.exercise ? "ÜBUNG: " : ""}${lageTitleOf(report)}`, lead, actions, body, live: true };
}

function listPage(request: LagebildRequest, { lagen }: LagePageDeps): Page {
  const words = (request.query.get("suche") ?? "").toLowerCase().split(/\s+/).filter(Boolean);
  const onlyOpen = request.query.has("offen");
  const fits = ({ id, ags, latest }: StoredLage): boolean =>
    words.every((word) => `${id} ${areaName(ags)} ${lageTitleOf(latest.report)}`.toLowerCase().includes(word));
  const { rows, pager } = paged((onlyOpen ? lagen.allOpen() : lagen.all()).filter(fits), request.query);
  const awaited = lagen.currentMemberships().filter(({ lageId }) => !lagen.find(lageId));
  const tabs = [
    { href: request.linkWith({ offen: undefined, seite: undefined }), label: "Alle", current: !onlyOpen },
    { href: request.linkWith({ offen: "", seite: undefined }), label: "Nur offene", current: onlyOpen },
  ];
  const empty = (
    <EmptyState title="Keine Lage gefunden.">
      {words.length > 0
        ? "Versuchen Sie ein anderes Suchwort."
        : "Hier steht jede Lage, zu der Sie eine Meldung erhalten oder gesendet haben."}
    </EmptyState>
  );
  const body = (
    <>
      {awaited.map(({ lageId, fault }) => (
        <Notice
          tone={fault ? "warn" : "info"}
          title={`Sie sind Mitglied der Lage ${lageId} (${areaName(areaOfLage(lageId))}).`}
        >
          Ihre Meldungen werden aus dem Archiv geladen.
          <TechnicalDetail text={fault} />
        </Notice>
      ))}
      <form class="filters" role="search">
        {onlyOpen && <input type="hidden" name="offen" />}
        <Field name="suche" type="search" label="Stichwort, Ort oder Lage-ID" value={words.join(" ")} />
        <Button>Suchen</Button>
        <Tabs label="Auswahl" items={tabs} />
      </form>
      <Card flush>
        <LagenTable label="Lagen" lagen={rows} empty={empty} />
        {pager}
      </Card>
    </>
  );
  return { title: "Lagen", actions: <NewLageButton />, body, live: true };
}

export function addLagePages(site: LagebildSite, deps: LagePageDeps): void {
  site.page("/lagen", "lagen.read", (request) => listPage(request, deps));
  site.page("/lagen/:id", "lagen.read", (request) => lagePage(request, deps));
  site.action("/lagen/:id/ausblenden", "lagen.approve", async (request) => {
    const lage = findLage(deps, request.param("id"));
    if (ownRoleIn(deps, lage) === "lead")
      throw new PageError(409, "Diese Lage führen Sie selbst.", "Schließen Sie sie mit einer Schlussmeldung.");
    await request.audited({ action: "shelveLage", object: lage.id }, () =>
      deps.db.writeAndNotify((tx) => deps.lagen.shelve(tx, lage.id)),
    );
    return { redirect: "/", message: "Die Lage ist ausgeblendet. Sie finden sie weiter unter „Lagen“." };
  });
}
