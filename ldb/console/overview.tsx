import type { VNode } from "preact";
import type { LDB_ROUTES } from "../../common/admin/api/ldb-routes.js";
import type { KreisFreshness } from "../../common/admin/api/ldb-schemas.js";
import { AREA_NAMES, isKreis } from "../../common/protocol/address/area-names.js";
import type { AdminConsole } from "../../common/web/console/admin-console.js";
import { LagemodulAwayNotice } from "../../common/web/console/lagemodul-state.js";
import {
  Badge,
  Card,
  EmptyState,
  formatCount,
  formatNumber,
  Notice,
  StatTiles,
  Table,
  TechnicalDetail,
  Time,
  usePageRequest,
} from "../../common/web/pages/index.js";
import type { DatasetName } from "../tables/dataset-columns.js";
import { DATASET_NAMES, DATASET_TITLES } from "./record-table.js";

const areaName = (ags: string): string => AREA_NAMES.get(ags) ?? `Gebiet ${ags}`;
const byName = (one: string, other: string): number =>
  one.replace(/^Kreis /, "").localeCompare(other.replace(/^Kreis /, ""), "de");

function FreshnessCell({ kreis, dataset }: { kreis: KreisFreshness; dataset: DatasetName }): VNode {
  const { records, changedAt } = kreis[dataset];
  const mayOpen = usePageRequest().may("records.export");
  if (records === 0) return <span class="muted">keine</span>;
  const count = formatNumber(records);
  const label = `${count} in ${DATASET_TITLES[dataset]}, ${areaName(kreis.ags)}`;
  return (
    <span class="row">
      <strong>
        {mayOpen ? (
          <a href={`/bestand?art=${dataset}&gebiet=${kreis.ags}`} aria-label={label}>
            {count}
          </a>
        ) : (
          count
        )}
      </strong>
      <span class="small muted">
        <Time at={changedAt} relative />
      </span>
      {dataset === "statistics" && kreis.staleStatistics > 0 && (
        <Badge tone="warn">{formatNumber(kreis.staleStatistics)} veraltet</Badge>
      )}
    </span>
  );
}

export function addOverview(pages: AdminConsole<typeof LDB_ROUTES>): void {
  pages.page("/", "status", async (request) => {
    const { records, storageFault, oid, version } = await pages.call(request, "status");
    // The freshness route reads every record, so a page that stays open refreshes only once a minute.
    const page = { title: "Übersicht", lead: `${oid}, Version ${version}`, live: true as const, refreshSeconds: 60 };
    const away = <LagemodulAwayNotice names={await pages.names()} />;
    if (!records) {
      const body = (
        <Notice tone="bad" title="Der Speicher der LDB ist nicht erreichbar.">
          Änderungen und Abfragen warten im Lagemodul. Prüfen Sie Redis.
          <TechnicalDetail text={storageFault} />
        </Notice>
      );
      return { ...page, body: [away, body], refreshSeconds: 5 };
    }
    const { kreise } = await pages.call(request, "freshness");
    const all = [...AREA_NAMES.keys()].filter(isKreis);
    const withoutData = all.filter((ags) => !kreise.some((kreis) => kreis.ags === ags));
    const body = (
      <>
        <StatTiles
          items={[
            ...DATASET_NAMES.map((name) => ({ label: DATASET_TITLES[name], value: formatNumber(records[name]) })),
            { label: "Kreise mit Daten", value: `${all.length - withoutData.length} von ${all.length}` },
          ]}
        />
        <Card
          title="Aktualität nach Kreis"
          actions={<span class="small muted">Datensätze und ihre letzte Änderung</span>}
          flush
        >
          <Table<KreisFreshness>
            label="Aktualität nach Kreis"
            rows={kreise.toSorted((one, other) => byName(areaName(one.ags), areaName(other.ags)))}
            empty={
              <EmptyState title="Die LDB ist leer.">
                Die Leitstellen melden ihren Bestand selbst, oder Sie importieren eine Tabelle.
              </EmptyState>
            }
            columns={[
              { title: "Kreis", cell: ({ ags }) => areaName(ags) },
              ...DATASET_NAMES.map((dataset) => ({
                title: DATASET_TITLES[dataset],
                cell: (kreis: KreisFreshness) => <FreshnessCell kreis={kreis} dataset={dataset} />,
              })),
            ]}
          />
        </Card>
        {kreise.length > 0 && withoutData.length > 0 && (
          <Card title={`${formatCount(withoutData.length, "Kreis", "Kreise")} ohne Daten`}>
            <p class="muted">{withoutData.map(areaName).sort(byName).join(" · ")}</p>
          </Card>
        )}
      </>
    );
    return { ...page, body: [away, body] };
  });
}
