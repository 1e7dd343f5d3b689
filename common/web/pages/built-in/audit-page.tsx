import type { VNode } from "preact";
import type { AuditEntry, AuditOutcome, AuditQuery } from "../../../admin/audit/entry.js";
import type { AuditLog } from "../../../admin/audit/audit-log.js";
import { Button, Field } from "../form.js";
import { Badge, Card, EmptyState, Facts, type Tone } from "../components.js";
import { PageError } from "../page-error.js";
import type { PageRouter } from "../page-router.js";
import { Table } from "../table.js";
import { Time } from "../time.js";
import { fromTimeInput } from "../german-format.js";
import type { PageRequest } from "../page-request.js";

export const AUDIT_PATH = "/verwaltung/protokoll";

interface AuditPageDeps<P extends string> {
  audit: AuditLog;
  /** The permission that this page needs. */
  auditing: P;
  tabs: (request: PageRequest<P>) => VNode;
}

const OUTCOMES: Record<AuditOutcome, [Tone, string]> = {
  done: ["good", "ausgeführt"],
  denied: ["bad", "verweigert"],
  failed: ["warn", "fehlgeschlagen"],
  unknown: ["plain", "Ausgang offen"],
};

function queryOf(search: URLSearchParams): AuditQuery {
  const text = (key: string): string | undefined => search.get(key)?.trim() || undefined;
  const time = (key: string): string | undefined => {
    const given = text(key);
    // When summer time ends, one hour occurs twice. A period that begins or ends in it covers both.
    const parsed = given && fromTimeInput(given, key === "from" ? -Infinity : Infinity);
    if (given && !parsed)
      throw new PageError(422, "Diese Zeit gibt es nicht.", "Gehen Sie zurück, und prüfen Sie Datum und Uhrzeit.");
    return parsed;
  };
  const outcome = (Object.keys(OUTCOMES) as AuditOutcome[]).find((each) => each === text("outcome"));
  const before = Math.trunc(Number(text("before"))) || undefined;
  return {
    person: text("person"),
    action: text("action"),
    object: text("object"),
    from: time("from"),
    until: time("until"),
    outcome,
    before,
  };
}

function EntryDetails({ entry: { via, reason, content } }: { entry: AuditEntry }): VNode | null {
  if (!via && !reason && content === undefined) return null;
  const json = content !== undefined && <pre>{JSON.stringify(content, undefined, 1)}</pre>;
  return (
    <details>
      <summary>Einzelheiten</summary>
      <Facts
        rows={[
          ["Zugang", via],
          ["Grund", reason && <span lang="en">{reason}</span>],
          ["Inhalt", json],
        ]}
      />
    </details>
  );
}

export function addAuditPage<P extends string>(site: PageRouter<P>, { audit, auditing, tabs }: AuditPageDeps<P>): void {
  site.page(AUDIT_PATH, auditing, (request) => {
    const { entries, next } = audit.query(queryOf(request.query));
    const asked = (name: string): { name: string; value: string } => ({ name, value: request.query.get(name) ?? "" });
    const outcomes = Object.entries(OUTCOMES).map(([value, [, label]]): [string, string] => [value, label]);
    const body = (
      <>
        <Card>
          <form class="filters">
            <Field {...asked("person")} label="Person" />
            <Field {...asked("action")} label="Aktion" />
            <Field {...asked("object")} label="Gegenstand" />
            <Field {...asked("outcome")} label="Ergebnis" options={[["", "alle"], ...outcomes]} />
            <Field {...asked("from")} label="Von" type="datetime-local" />
            <Field {...asked("until")} label="Bis" type="datetime-local" />
            <Button kind="primary">Filtern</Button>
          </form>
        </Card>
        <Card flush>
          <Table<AuditEntry>
            label="Protokoll"
            rows={entries}
            empty={
              <EmptyState title="Keine Einträge.">
                Lassen Sie einen Filter weg, oder wählen Sie einen größeren Zeitraum.
              </EmptyState>
            }
            columns={[
              { title: "Zeit", cell: (entry) => <Time at={entry.time} seconds /> },
              { title: "Person", cell: (entry) => entry.person },
              { title: "Aktion", cell: (entry) => <code>{entry.action}</code> },
              { title: "Gegenstand", cell: (entry) => entry.object },
              {
                title: "Ergebnis",
                cell: ({ outcome }) => <Badge tone={OUTCOMES[outcome][0]}>{OUTCOMES[outcome][1]}</Badge>,
              },
              { title: "Einzelheiten", untitled: true, cell: (entry) => <EntryDetails entry={entry} /> },
            ]}
          />
          {next !== undefined && (
            <div class="row pager">
              <a class="button" href={request.linkWith({ before: String(next) })}>
                Ältere Einträge
              </a>
            </div>
          )}
        </Card>
      </>
    );
    return {
      title: "Protokoll",
      lead: "Wer hat was geändert, ausgegeben oder vergeblich versucht.",
      actions: tabs(request),
      body,
    };
  });
}
