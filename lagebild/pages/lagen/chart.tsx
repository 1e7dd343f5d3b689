/** A Lage's figures over time. Each has a small chart of its own, since 2 missing would vanish beside 2,000 affected. */
import type { VNode } from "preact";
import { berlinTime, EmptyState, formatNumber, Table, Time, type Column } from "../../../common/web/pages/index.js";
import { CASUALTIES, titleOfField } from "../../rules/report-fields.js";
import type { StoredReport } from "../../rules/stored-report.js";

const SERIES = [...CASUALTIES, { name: "ResourceForcesAlerted", short: "Kräfte" }] as const;
const BOX = { width: 200, height: 48, margin: 4 };

interface Point {
  at: number;
  value: number;
}

/** Draws one figure as steps, since a figure holds until the next report. */
function Chart({ title, points, from, until }: { title: string; points: Point[]; from: number; until: number }): VNode {
  const { width, height, margin } = BOX;
  const most = Math.max(1, ...points.map(({ value }) => value));
  const x = (at: number): string =>
    (margin + (until > from ? (at - from) / (until - from) : 1) * (width - 2 * margin)).toFixed(1);
  const y = (value: number): string => (height - margin - (value / most) * (height - 2 * margin)).toFixed(1);
  const first = points[0]!;
  const last = points.at(-1)!;
  // A single report spans no time, and is drawn as a level line.
  const start = until > from ? x(first.at) : margin;
  const line = `M${start} ${y(first.value)}${points.map(({ at, value }) => `H${x(at)}V${y(value)}`).join("")}`;
  const spoken = `${title}: zuerst ${first.value}, zuletzt ${last.value}, höchstens ${Math.max(...points.map(({ value }) => value))}`;
  return (
    <figure class="chart">
      <figcaption>
        <span class="small muted">{title}</span>
        <strong>{formatNumber(last.value)}</strong>
      </figcaption>
      <svg viewBox={`0 0 ${width} ${height}`} role="img" aria-label={spoken}>
        <path class="axis" d={`M${margin} ${y(0)}H${width - margin}`} />
        <path class="under" d={`${line}V${y(0)}H${start}z`} />
        <path class="line" d={line} />
        {points.slice(-40).map(({ at, value }) => (
          <circle cx={x(at)} cy={y(value)} r="2.2" />
        ))}
      </svg>
    </figure>
  );
}

export function Charts({ reports }: { reports: StoredReport[] }): VNode {
  const timeOf = ({ report }: StoredReport): number => Date.parse(report.ReportTimestamp);
  const sorted = reports.toSorted((one, other) => timeOf(one) - timeOf(other));
  const from = timeOf(sorted[0]!);
  const until = timeOf(sorted.at(-1)!);
  const pointsOf = (name: (typeof SERIES)[number]["name"]): Point[] =>
    sorted.flatMap((entry) =>
      entry.report[name] === undefined ? [] : [{ at: timeOf(entry), value: entry.report[name] }],
    );
  const series = SERIES.map((each) => ({ ...each, points: pointsOf(each.name) })).filter(
    ({ points }) => points.length > 0,
  );
  if (series.length === 0)
    return (
      <EmptyState title="Noch keine Zahlen.">
        Sie erscheinen mit der ersten Meldung, die Personen oder Kräfte beziffert.
      </EmptyState>
    );
  const columns: Column<StoredReport>[] = [
    { title: "Zeit", cell: ({ report }) => <Time at={report.ReportTimestamp} short /> },
    ...series.map(({ name, short }): Column<StoredReport> => ({
      title: short,
      number: true,
      cell: ({ report }) => report[name],
    })),
  ];
  return (
    <>
      <div class="charts">
        {series.map(({ name, points }) => (
          <Chart title={titleOfField(name)} points={points} from={from} until={until} />
        ))}
      </div>
      <details>
        <summary class="small">
          Von {berlinTime(from, "dd.MM., HH:mm")} bis {berlinTime(until, "dd.MM., HH:mm")} Uhr, als Tabelle
        </summary>
        <Table label="Zahlen im Verlauf" rows={sorted} columns={columns} empty={null} />
      </details>
    </>
  );
}
