import { toTimeCell } from "../../../common/base/spreadsheet/time-cell.js";
import {
  Button,
  Card,
  EmptyState,
  Field,
  LiveRegion,
  Loading,
  paged,
  Table,
  type Column,
} from "../../../common/web/pages/index.js";
import {
  areaOfRow,
  keywordOf,
  filterRows,
  SUMMED_FIELDS,
  sumOf,
  sumsBy,
  type StatisticsSum,
} from "../../rules/statistics.js";
import { Age, StaleDatasetNotice } from "../marks.js";
import type { LagebildSite, PageDeps } from "../page-deps.js";
import { AREA_OPTIONS, areaIn } from "./area-options.js";
import { exportOf, ListActions } from "./spreadsheet-export.js";

const LDB_WAIT_MS = 2500;

const GROUPINGS = [
  { value: "kreis", titles: ["Kreis"], keys: [areaOfRow] },
  { value: "stichwort", titles: ["Stichwort"], keys: [keywordOf] },
  { value: "beides", titles: ["Kreis", "Stichwort"], keys: [areaOfRow, keywordOf] },
];

export function addStatisticsPage(site: LagebildSite, { ldb }: Pick<PageDeps, "ldb">): void {
  site.page("/statistik", "lagen.read", async (request) => {
    const cached = await ldb.read("statistics", request.isFromScript ? 0 : LDB_WAIT_MS);
    const area = areaIn(request.query);
    const keyword = request.query.get("stichwort") ?? "";
    const usual = GROUPINGS[/^05\d[1-9]/.test(area) ? 1 : 0]!;
    const { value, titles, keys } = GROUPINGS.find((each) => each.value === request.query.get("nach")) ?? usual;
    const matching = filterRows(cached.records, area, keyword);
    const sums = sumsBy(matching, keys, Date.now());
    const file = exportOf(request, cached.fetchedAt, () => ({
      title: "Einsatzstatistik",
      headings: [...titles, ...SUMMED_FIELDS.map(({ short }) => short), "Stand", "Veraltet"],
      rows: sums.map(({ names, figures, at, old }) => [
        ...names,
        ...figures.map((figure) => figure ?? null),
        at ? toTimeCell(at.replace(/\.\d+/, "")) : null,
        old,
      ]),
    }));
    if (file) return file;

    const total = sumOf([], matching, Date.now());
    const most = Math.max(1, sums[0]?.figures[0] ?? 0);
    const columns: Column<StatisticsSum>[] = [
      ...titles.map((title, index): Column<StatisticsSum> => ({
        title,
        cell: ({ names }) => names[index],
        total: index === 0 ? "Summe" : "",
      })),
      {
        title: "Laufende Einsätze als Balken",
        untitled: true,
        cell: ({ figures, old }) => (
          <svg class={old ? "share old" : "share"} viewBox="0 0 100 8" preserveAspectRatio="none" aria-hidden="true">
            <rect width={((figures[0] ?? 0) / most) * 100} height="8" />
          </svg>
        ),
      },
      ...SUMMED_FIELDS.map(({ short }, index): Column<StatisticsSum> => ({
        title: short,
        number: true,
        cell: ({ figures }) => figures[index],
        total: total.figures[index],
      })).filter((column) => column.total !== undefined),
      { title: "Stand", cell: ({ at, old }) => <Age at={at} old={old} /> },
    ];
    const keywords = [...new Set(cached.records.map(keywordOf))].sort((one, other) => one.localeCompare(other, "de"));
    const hint =
      cached.records.length > 0
        ? "Wählen Sie ein größeres Gebiet oder alle Stichworte."
        : "Die Leitstellen melden ihre Zahlen alle 15 Minuten; bisher hat es keine getan.";
    const empty = cached.fetchedAt ? (
      <EmptyState title="Keine Einsatzzahlen.">{hint}</EmptyState>
    ) : (
      <Loading what="Die Lagedatenbank wird abgefragt" />
    );
    const { rows, pager } = paged(sums, request.query);
    const body = (
      <>
        <Card>
          <form class="filters" role="search">
            <Field name="gebiet" label="Gebiet" value={area} options={AREA_OPTIONS} />
            <Field
              name="stichwort"
              label="Stichwort"
              value={keyword}
              options={[["", "alle"], ...keywords.map((each): [string, string] => [each, each])]}
            />
            <Field
              name="nach"
              label="Zusammenfassen nach"
              value={value}
              options={GROUPINGS.map((each) => [each.value, each.titles.join(" und ")])}
            />
            <Button kind="primary">Anzeigen</Button>
          </form>
        </Card>
        <LiveRegion id="summen">
          <StaleDatasetNotice cached={cached} />
          <Card
            title={`Einsätze nach ${titles.join(" und ")}`}
            actions={cached.fetchedAt && <ListActions at={cached.fetchedAt} count={sums.length} />}
            flush
          >
            <Table label="Einsatzstatistik" rows={rows} columns={columns} empty={empty} />
            {pager}
          </Card>
        </LiveRegion>
      </>
    );
    return { title: "Einsatzstatistik", body, live: "parts", refreshSeconds: 10 };
  });
}
