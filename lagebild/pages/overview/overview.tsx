/** The start page: the totals, the map of the Kreise, and the open Lagen. */
import type { VNode } from "preact";
import { DAY_MS } from "../../../common/base/time/units.js";
import {
  Card,
  formatCount,
  EmptyState,
  StatTiles,
  formatNumber,
  Table,
  Tabs,
  usePageRequest,
  type StatTile,
} from "../../../common/web/pages/index.js";
import { ELSEWHERE, figuresByKreis, figuresOf, type AreaFigures } from "../../rules/area-figures.js";
import { BEZIRKE, bezirkOf, KREISE, kreisOf, type Kreis } from "../../rules/kreise.js";
import { CASUALTIES, titleOfField } from "../../rules/report-fields.js";
import type { StoredLage } from "../../stores/lage-store.js";
import { LagenTable, NewLageButton } from "../lagen/lagen-table.js";
import { StaleDatasetNotice, ExerciseMark, isStaleDataset, isOldLage } from "../marks.js";
import type { LagebildSite, PageDeps } from "../page-deps.js";
import { KreisMap, type Boundaries, type MapProps, type Shading } from "./map.js";

const LDB_WAIT_MS = 300;
const LISTED_LAGEN = 100;
const LISTED_CLOSED = 3;

const LAYERS = {
  lagen: { label: "Offene Lagen", steps: [1, 2, 3, 5], scale: "alarm" },
  einsaetze: { label: "Laufende Einsätze", steps: [10, 30, 75, 200], scale: "alarm" },
  einheiten: { label: "Freie Einheiten", steps: [1, 2, 4, 8], scale: "supply" },
} satisfies Record<string, Pick<MapProps, "label" | "steps" | "scale">>;
type Layer = keyof typeof LAYERS;

/** Übungen are never added to real Lagen. */
function lagenText({ lagen, exercises }: AreaFigures): string {
  return [lagen > 0 && lagen, exercises > 0 && `${exercises}\u202fÜ`].filter(Boolean).join("+") || "0";
}

function shadingOf(layer: Layer, figures: AreaFigures, old: boolean): Shading {
  const { lagen, exercises, missions, available, units } = figures;
  if (layer === "lagen") {
    const spoken =
      formatCount(lagen, "offene Lage", "offene Lagen") +
      (exercises > 0 ? `, ${formatCount(exercises, "Übung", "Übungen")}` : "");
    return {
      value: lagen || exercises,
      text: lagen + exercises > 0 ? lagenText(figures) : "",
      spoken,
      old,
      exercise: lagen === 0 && exercises > 0,
    };
  }
  const value = layer === "einsaetze" ? missions : available;
  if (value === undefined) return { value, text: "–", spoken: "keine Angabe" };
  const spoken =
    layer === "einsaetze"
      ? formatCount(value, "laufender Einsatz", "laufende Einsätze")
      : `${value} von ${units} Einheiten frei`;
  return { value, text: formatNumber(value), spoken, old: old || (layer === "einsaetze" && figures.missionsOld) };
}

function casualtyFigures(lagen: StoredLage[]): StatTile[] {
  return CASUALTIES.map(({ name }) => {
    const reported = lagen.flatMap(({ latest }) => latest.report[name] ?? []);
    const value = formatNumber(reported.length > 0 ? reported.reduce((sum, one) => sum + one) : undefined);
    return { label: titleOfField(name).replace("Patienten ", "").replace("Sonstige ", ""), value };
  });
}

function Totals({ lagen, total }: { lagen: StoredLage[]; total: AreaFigures }): VNode {
  const real = lagen.filter((lage) => !lage.exercise);
  const exercises = lagen.filter((lage) => lage.exercise);
  const general = [
    { label: "Einsätze", value: formatNumber(total.missions), note: total.missionsOld && "zum Teil veraltet" },
    {
      label: "Freie Einheiten",
      value: (
        <>
          {formatNumber(total.available)}
          {total.units && <span class="of">/{formatNumber(total.units)}</span>}
        </>
      ),
    },
  ];
  // Einsätze and units carry no mark of an Übung, so they never stand inside the frame around the Übungen.
  const exerciseTotals = exercises.length > 0 && (
    <div class="exercise-frame">
      <p>
        <ExerciseMark />{" "}
        {real.length === 0 ? "Alle offenen Lagen sind Übungen." : "Diese Zahlen sind oben nicht enthalten."}
      </p>
      <StatTiles items={[{ label: "Übungslagen", value: exercises.length }, ...casualtyFigures(exercises)]} />
    </div>
  );
  if (exerciseTotals && real.length === 0)
    return (
      <div class="totals">
        {exerciseTotals}
        <StatTiles items={general} />
      </div>
    );
  return (
    <>
      <StatTiles items={[{ label: "Offene Lagen", value: real.length }, ...casualtyFigures(real), ...general]} />
      {exerciseTotals}
    </>
  );
}

function KreisTables({ of }: { of: (ags: string) => AreaFigures }): VNode {
  const request = usePageRequest();
  const missions = ({ missions: count, missionsOld }: AreaFigures): string =>
    missionsOld ? `(${formatNumber(count)})` : formatNumber(count);
  const elsewhere = of(ELSEWHERE);
  const tables: { name: string; rows: Pick<Kreis, "ags" | "name">[] }[] = BEZIRKE.map(({ ags, name }) => ({
    name,
    rows: KREISE.filter((kreis) => bezirkOf(kreis.ags) === ags),
  }));
  if (Object.values(elsewhere).some(Boolean))
    tables.push({ name: "Keinem Kreis zugeordnet", rows: [{ ags: ELSEWHERE, name: "Land, Bezirke, außerhalb" }] });
  return (
    <div class="kreise">
      {tables.map(({ name, rows }) => (
        <Card title={name} flush>
          <Table
            label={name}
            rows={rows}
            empty={null}
            columns={[
              {
                title: "Kreis",
                cell: (row) => (row.ags ? <a href={request.linkWith({ kreis: row.ags })}>{row.name}</a> : row.name),
              },
              { title: "Lagen", number: true, cell: ({ ags }) => lagenText(of(ags)) },
              { title: "Einsätze", number: true, cell: ({ ags }) => missions(of(ags)) },
              { title: "Einheiten frei", number: true, cell: ({ ags }) => of(ags).available },
            ]}
          />
        </Card>
      ))}
    </div>
  );
}

function OpenLagen({ lagen, kreis }: { lagen: StoredLage[]; kreis: Kreis | undefined }): VNode {
  const request = usePageRequest();
  const shown = kreis ? lagen.filter(({ ags }) => kreisOf(ags) === kreis) : lagen;
  const links = kreis && (
    <>
      <a href={`/einheiten?nahe=${kreis.ags}&status=frei`}>Freie Einheiten in der Nähe</a>·
      <a href={`/statistik?gebiet=${kreis.ags}`}>Einsätze</a>·
      <a href={request.linkWith({ kreis: undefined })}>Ganz NRW</a>
    </>
  );
  const empty = (
    <EmptyState title="Keine offene Lage.">Sobald eine Meldung eintrifft, erscheint sie hier von selbst.</EmptyState>
  );
  return (
    <Card title={kreis ? `Offene Lagen: ${kreis.name}` : "Offene Lagen"} actions={links} flush>
      <LagenTable label="Offene Lagen" lagen={shown.slice(0, LISTED_LAGEN)} empty={empty} />
      {shown.length > LISTED_LAGEN && (
        <p class="row pager">
          <a href="/lagen">Alle {formatNumber(shown.length)} offenen Lagen</a>
        </p>
      )}
    </Card>
  );
}

export function addOverview(
  site: LagebildSite,
  { lagen: store, ldb }: Pick<PageDeps, "lagen" | "ldb">,
  boundaries: Boundaries | undefined,
): void {
  site.page("/", "lagen.read", async (request) => {
    const wait = request.isFromScript ? 0 : LDB_WAIT_MS;
    const [statistics, units] = await Promise.all([ldb.read("statistics", wait), ldb.read("units", wait)]);
    const lagen = store.allOpen();
    const closed = store
      .lastClosed(LISTED_CLOSED)
      .filter(({ latest }) => Date.now() - Date.parse(latest.sentAt) < DAY_MS);
    const known = { lagen, statistics: statistics.records, units: units.records };
    const of = figuresByKreis(known, Date.now());
    const total = figuresOf(known, Date.now());
    const layers = Object.keys(LAYERS) as Layer[];
    const layer = layers.find((each) => each === request.query.get("karte")) ?? "lagen";
    const isOld = (kreis: Kreis): boolean => {
      if (layer !== "lagen") return isStaleDataset(layer === "einsaetze" ? statistics : units);
      const here = lagen.filter(({ ags }) => kreisOf(ags) === kreis);
      return here.length > 0 && here.every(isOldLage);
    };
    const tabs = layers.map((each) => ({
      href: request.linkWith({ karte: each }),
      label: LAYERS[each].label,
      current: each === layer,
    }));
    const body = (
      <>
        <StaleDatasetNotice cached={isStaleDataset(statistics) ? statistics : units} />
        <Totals lagen={lagen} total={total} />
        <div class="overview">
          <Card title="Karte" actions={<Tabs label="Die Karte zeigt" items={tabs} />}>
            <KreisMap
              {...LAYERS[layer]}
              boundaries={boundaries}
              withExercises={layer === "lagen"}
              shadingOf={(kreis) => shadingOf(layer, of(kreis.ags), isOld(kreis))}
            />
          </Card>
          <div class="stack">
            <OpenLagen lagen={lagen} kreis={kreisOf(request.query.get("kreis") ?? "")} />
            {closed.length > 0 && (
              <Card title="Zuletzt geschlossen" flush>
                <LagenTable label="Zuletzt geschlossen" lagen={closed} empty={null} />
              </Card>
            )}
          </div>
        </div>
        <KreisTables of={of} />
      </>
    );
    return { title: "Lage in Nordrhein-Westfalen", actions: <NewLageButton />, body, live: true, refreshSeconds: 10 };
  });
}
