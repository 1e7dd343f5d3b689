/** The pages that search the LDB's units and resources, and show one of them. */
import type { VNode } from "preact";
import type { Sheet } from "../../../common/base/spreadsheet/write-sheet.js";
import {
  Badge,
  Button,
  Card,
  formatCount,
  EmptyState,
  Facts,
  Field,
  LiveRegion,
  Loading,
  Notice,
  paged,
  PageError,
  Table,
  Time,
  type PageResponse,
  type Column,
  type Page,
} from "../../../common/web/pages/index.js";
import { fieldOf, fieldsOf } from "../../../schemas/index.js";
import { areaName, kreisOf, KREISE } from "../../rules/kreise.js";
import {
  listedFieldsOf,
  kindKey,
  RESOURCES,
  textIn,
  UNITS,
  type LdbRecord,
  type SearchableDataset,
} from "../../rules/ldb-datasets.js";
import { AVAILABLE, hitOf, searchRecords, type SearchHit } from "../../rules/ldb-search.js";
import { shownValue } from "../lagen/report.js";
import { StaleDatasetNotice, isStaleDataset } from "../marks.js";
import type { LagebildSite, LagebildRequest, PageDeps } from "../page-deps.js";
import { AREA_OPTIONS, areaIn, KREIS_OPTIONS } from "./area-options.js";
import { cellOf, exportOf, ListActions } from "./spreadsheet-export.js";

type SearchPageDeps = Pick<PageDeps, "config" | "network" | "ldb">;

const LDB_WAIT_MS = 2500;
/** A dataset with more records than this is not searched again at every change, since that would hold up the server. */
const LIVE_RECORDS = 5000;
const DUESSELDORF = "05111000";

interface SearchSubject extends SearchableDataset {
  path: string;
  one: string;
  many: string;
  labels: Map<string, string>;
}

function meaningOf({ statuses, status }: SearchSubject, record: LdbRecord): string | undefined {
  return statuses.find(([code]) => code === textIn(record, status))?.[1];
}

function Status({ subject, hit: { record, available } }: { subject: SearchSubject; hit: SearchHit }): VNode {
  const code = textIn(record, subject.status);
  const caveat = !available && subject.available.includes(code ?? "") ? ", aber nicht anforderbar" : "";
  return (
    <Badge tone={available ? "good" : "plain"}>
      {code ? `${code} ${meaningOf(subject, record) ?? ""}${caveat}` : "keine Angabe"}
    </Badge>
  );
}

function distanceText(km: number | undefined): string | undefined {
  if (km === undefined) return undefined;
  return km === 0 ? "im Kreis" : `ca. ${km} km`;
}

function columnsFor(subject: SearchSubject): Column<SearchHit>[] {
  const kind = ({ label, record }: SearchHit): VNode => (
    <>
      {label ?? textIn(record, subject.kind)}
      <div class="small muted">
        {[record.VehicleName, textIn(record, "Comment")?.slice(0, 120)].filter(Boolean).join(" · ")}
      </div>
    </>
  );
  const amount: Column<SearchHit> = {
    title: "Anforderbar",
    number: true,
    cell: ({ record }) => record.NumberAvailable ?? undefined,
  };
  return [
    { title: subject.one, cell: ({ id }) => <a href={`${subject.path}/${encodeURIComponent(id)}`}>{id}</a> },
    { title: "Art", cell: kind },
    { title: "Standort", cell: ({ ags }) => areaName(ags) },
    {
      title: "Luftlinie",
      number: true,
      cell: ({ km }) => distanceText(km),
    },
    ...(subject.dataset === "resources" ? [amount] : []),
    { title: "Status", cell: (hit) => <Status subject={subject} hit={hit} /> },
    { title: "Status seit", cell: ({ record }) => <Time at={textIn(record, "StatusChangedAt")} short /> },
  ];
}

function sheetOf(subject: SearchSubject, hits: SearchHit[], near: string, { network }: SearchPageDeps): Sheet {
  const fields = listedFieldsOf(subject).flatMap((name) =>
    name === "Owner" ? [] : (fieldOf(subject.type, name) ?? []),
  );
  return {
    title: subject.many,
    headings: [
      ...fields.map(({ title }) => title),
      "Bezeichnung",
      "Bedeutung des Status",
      "Gebiet",
      `Luftlinie ab ${near} (km)`,
      "Gemeldet von",
    ],
    rows: hits.map(({ record, label, ags, km }) => [
      ...fields.map((field) => cellOf(record, field)),
      label ?? null,
      meaningOf(subject, record) ?? null,
      areaName(ags),
      km ?? null,
      network.nameOf(textIn(record, "Owner") ?? ""),
    ]),
  };
}

function kindOptions({ kind, labels }: SearchSubject, records: LdbRecord[]): [string, string][] {
  const kinds = new Map(
    [...new Set(records.flatMap((record) => textIn(record, kind) ?? []))].map((each) => [kindKey(each), each]),
  );
  const options = [...kinds].map(([key, each]): [string, string] => [
    key,
    labels.has(key) ? `${labels.get(key)} (${each})` : each,
  ]);
  return [["", "alle"], ...options.sort(([, one], [, other]) => one.localeCompare(other, "de", { numeric: true }))];
}

async function searchPage(
  request: LagebildRequest,
  deps: SearchPageDeps,
  subject: SearchSubject,
): Promise<PageResponse> {
  const cached = await deps.ldb.read(subject.dataset, request.isFromScript ? 0 : LDB_WAIT_MS);
  const asked = (name: string): string => request.query.get(name) ?? "";
  const near = kreisOf(asked("nahe")) ?? kreisOf(deps.network.ownAgs) ?? KREISE.find(({ ags }) => ags === DUESSELDORF)!;
  const criteria = {
    kind: kindKey(asked("art")),
    area: areaIn(request.query),
    status: asked("status"),
    words: asked("suche").slice(0, 200),
    near: near.centre,
  };
  const hits = searchRecords(subject, cached.records, subject.labels, criteria);
  const file = exportOf(request, cached.fetchedAt, () => sheetOf(subject, hits, near.name, deps));
  if (file) return file;
  const { rows, pager } = paged(hits, request.query);
  const statuses = subject.statuses.map(([code, meaning]): [string, string] => [code, `${code} ${meaning}`]);
  const hint =
    cached.records.length > 0
      ? "Wählen Sie ein größeres Gebiet, oder lassen Sie einen Filter weg."
      : `Noch keine Leitstelle hat ${subject.many} an die Lagedatenbank gemeldet.`;
  const empty = cached.fetchedAt ? (
    <EmptyState title={`Keine ${subject.many} gefunden.`}>{hint}</EmptyState>
  ) : (
    <Loading what="Die Lagedatenbank wird abgefragt" />
  );
  const body = (
    <>
      <Card>
        <form class="filters" role="search">
          <Field name="art" label="Art" value={criteria.kind} options={kindOptions(subject, cached.records)} />
          <Field
            name="status"
            label="Status"
            value={criteria.status}
            options={[["", "alle"], [AVAILABLE, "nur verfügbare"], ...statuses]}
          />
          <Field name="gebiet" label="Gebiet" value={criteria.area} options={AREA_OPTIONS} />
          <Field name="nahe" label="Entfernung ab" value={near.ags} options={KREIS_OPTIONS} />
          <Field name="suche" label="Suchwort" type="search" value={criteria.words} />
          <Button kind="primary">Suchen</Button>
        </form>
      </Card>
      <LiveRegion id="treffer">
        <StaleDatasetNotice cached={cached} />
        <Card
          title={
            hits.length > 0
              ? `${formatCount(hits.length, subject.one, subject.many)}, die nächsten zuerst`
              : subject.many
          }
          actions={cached.fetchedAt && <ListActions at={cached.fetchedAt} count={hits.length} />}
          flush
        >
          <Table label={subject.many} rows={rows} columns={columnsFor(subject)} empty={empty} />
          {pager}
        </Card>
      </LiveRegion>
    </>
  );
  const live = cached.records.length <= LIVE_RECORDS || isStaleDataset(cached);
  return { title: `${subject.many} finden`, body, live: live ? "parts" : undefined };
}

async function recordPage(
  request: LagebildRequest,
  { ldb, network }: SearchPageDeps,
  subject: SearchSubject,
): Promise<Page> {
  const { record, whole } = await ldb.readRecord(subject, request.param("id"));
  if (!record) {
    const title = whole
      ? `Diese ${subject.one} steht nicht in der Lagedatenbank.`
      : "Die Lagedatenbank antwortet nicht.";
    throw new PageError(whole ? 404 : 503, title, "Suchen Sie gleich erneut in der Liste.");
  }
  const hit = hitOf(subject, record, subject.labels);
  const owner = textIn(record, "Owner") ?? "";
  const names = new Set([...fieldsOf(subject.type).map(({ name }) => name), ...Object.keys(record)]);
  const fields = [...names].flatMap((name) =>
    [subject.id, subject.status, "Owner"].includes(name) ? [] : (fieldOf(subject.type, name) ?? []),
  );
  const body = (
    <>
      {!whole && (
        <Notice tone="warn" title="Die Lagedatenbank antwortet nicht.">
          Sie sehen die zuletzt bekannten Kerndaten. Laden Sie die Seite später neu.
        </Notice>
      )}
      <Card title="Anfordern">
        <Facts
          rows={[
            ["Status", <Status subject={subject} hit={hit} />],
            ["Standort", areaName(hit.ags)],
            ["Gemeldet von", network.nameOf(owner)],
            ["Technischer Kontakt", network.phoneOf(owner)],
          ]}
        />
        {request.may("lagen.write") && (
          <div>
            <a
              class="button"
              href={`/nachrichten/neu?${new URLSearchParams({ an: owner, betreff: `Anfrage zu ${hit.label ?? subject.one} ${hit.id}` }).toString()}`}
            >
              Nachricht an diese Stelle
            </a>
          </div>
        )}
      </Card>
      <Card title="Datensatz">
        <Facts rows={fields.map((field) => [field.title, shownValue(field, record[field.name])])} />
      </Card>
    </>
  );
  return { title: `${subject.one} ${hit.id}`, lead: hit.label, body, width: "narrow" };
}

export function addSearchPages(site: LagebildSite, deps: SearchPageDeps): void {
  const labelsOf = ({ dataset }: SearchableDataset): Map<string, string> =>
    new Map(Object.entries(deps.config.labels[dataset]).map(([kind, label]) => [kindKey(kind), label]));
  const subjects: SearchSubject[] = [
    { ...UNITS, path: "/einheiten", one: "Einheit", many: "Einheiten", labels: labelsOf(UNITS) },
    { ...RESOURCES, path: "/ressourcen", one: "Ressource", many: "Ressourcen", labels: labelsOf(RESOURCES) },
  ];
  for (const subject of subjects) {
    site.page(subject.path, "lagen.read", (request) => searchPage(request, deps, subject));
    site.page(`${subject.path}/:id`, "lagen.read", (request) => recordPage(request, deps, subject));
  }
}
