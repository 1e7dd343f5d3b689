/** Shows one report for reading or printing, and what a report has changed. */
import type { ComponentChildren, VNode } from "preact";
import { Card, Facts, formatNumber, PageError, PrintButton, Time } from "../../../common/web/pages/index.js";
import { REPORT_BLOCKS, type FieldInfo } from "../../../schemas/index.js";
import { fieldsIn, valueIn, type FieldChange, type FieldValue } from "../../rules/report-fields.js";
import {
  REPORT_TYPES,
  lageTitleOf,
  reportTypeName,
  type StoredReport,
  type Report,
} from "../../rules/stored-report.js";
import { ExerciseBand } from "../marks.js";
import type { LagebildSite, PageDeps } from "../page-deps.js";

const VIA = {
  inbox: "direkt empfangen",
  archive: "aus dem Archiv nachgeladen, Absender geprüft",
  outbox: "von hier gesendet",
};

export function reportPath(lageId: string, { messageId, sender }: StoredReport): string {
  return `/lagen/${lageId}/meldung?${new URLSearchParams({ von: sender, id: messageId }).toString()}`;
}

export function shownValue(
  { name, kind }: Pick<FieldInfo, "name" | "kind">,
  value: FieldValue | null,
): ComponentChildren {
  if (value === undefined || value === null) return undefined;
  if (typeof value === "boolean") return value ? "ja" : "nein";
  if (kind === "time") return <Time at={value} />;
  if (name.startsWith("ReportType")) return REPORT_TYPES[value as keyof typeof REPORT_TYPES];
  return typeof value === "number" && !/(Id|Ref|Number|Manufacture|ID\d+)$/.test(name)
    ? formatNumber(value)
    : String(value);
}

function Changed({ change: { field, before, after } }: { change: FieldChange }): VNode {
  const was = shownValue(field, before);
  const is = shownValue(field, after);
  if (before === undefined) return <>{is}</>;
  if (after === undefined) return <span class="muted">entfällt (vorher: {was})</span>;
  if (typeof before === "number" && typeof after === "number") {
    return (
      <>
        <strong>{is}</strong>{" "}
        <span class="muted">
          ({after > before ? "+" : "−"}
          {formatNumber(Math.abs(after - before))}, vorher {was})
        </span>
      </>
    );
  }
  return (
    <>
      {is}
      <div class="small muted">vorher: {was}</div>
    </>
  );
}

export function Changes({ changes }: { changes: FieldChange[] }): VNode {
  if (changes.length === 0) return <p class="muted">Keine Änderung gegenüber der vorigen Meldung.</p>;
  return <Facts rows={changes.map((change) => [change.field.title, <Changed change={change} />])} />;
}

/** Shows a report's fields by block. Blocks without any value are left out. */
export function ReportBlocks({ report }: { report: Partial<Report> }): VNode {
  const filled = fieldsIn(report).filter(({ name }) => valueIn(report, name) !== undefined);
  return (
    <div class="report stack">
      {Object.entries(REPORT_BLOCKS).map(([block, title]) => {
        const fields = filled.filter((field) => field.block === block);
        return (
          fields.length > 0 && (
            <Card title={`${block} ${title}`}>
              <Facts rows={fields.map((field) => [field.title, shownValue(field, valueIn(report, field.name))])} />
            </Card>
          )
        );
      })}
    </div>
  );
}

export function addReportPage(site: LagebildSite, { lagen, network }: Pick<PageDeps, "lagen" | "network">): void {
  site.page("/lagen/:id/meldung", "lagen.read", (request) => {
    const id = request.param("id");
    const entry = lagen
      .reportsOf(id)
      .find(({ messageId, sender }) => messageId === request.query.get("id") && sender === request.query.get("von"));
    if (!entry) throw new PageError(404, "Diese Meldung liegt hier nicht vor.", "Wählen Sie sie in ihrer Lage aus.");
    const { report } = entry;
    const exercise = report.Exercise ?? lagen.find(id)?.exercise;
    const body = (
      <>
        {exercise && <ExerciseBand />}
        <ReportBlocks report={report} />
        <p class="small muted">
          Absender laut Signatur: {network.nameOf(entry.sender)}, {entry.sender}. Gesendet{" "}
          <Time at={entry.sentAt} seconds /> Uhr, {VIA[entry.via]}. Alle Zeiten sind Berliner Zeit.
        </p>
        {exercise && (
          <div class="exercise-watermark" aria-hidden="true">
            ÜBUNG
          </div>
        )}
      </>
    );
    return {
      title: `${exercise ? "ÜBUNG: " : ""}${reportTypeName(report)} Nr. ${report.ReportIdSequence}`,
      lead: `${lageTitleOf(report)} · Lage ${id}`,
      actions: (
        <>
          <a class="button" href={`/lagen/${id}`}>
            Zur Lage
          </a>
          <PrintButton />
        </>
      ),
      body,
      width: "narrow",
    };
  });
}
