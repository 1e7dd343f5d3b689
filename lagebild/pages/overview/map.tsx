import type { VNode } from "preact";
import { formatNumber, usePageRequest } from "../../../common/web/pages/index.js";
import { MAP_SIZE, type Outline } from "../../rules/boundaries.js";
import { KREISE, type Kreis } from "../../rules/kreise.js";

const TILE = { width: 92, height: 68, gap: 4 };
const GRID = 9;

export interface Boundaries {
  outlines: Map<string, Outline>;
  credit: string;
}

/** How one Kreis is drawn. Its number is always written on it, so the shade only helps the eye. */
export interface Shading {
  /** The value that picks the shade. It is undefined where nothing is reported. */
  value: number | undefined;
  text: string;
  spoken: string;
  old?: boolean;
  exercise?: boolean;
}

export interface MapProps {
  label: string;
  /** The least value of each of the four shades. */
  steps: number[];
  scale: "alarm" | "supply";
  shadingOf: (kreis: Kreis) => Shading;
  boundaries?: Boundaries;
  withExercises: boolean;
}

function lookOf(kreis: Kreis, map: MapProps): { kind: string; shown: string; spoken: string } {
  const { value, text, spoken, old, exercise } = map.shadingOf(kreis);
  const level = map.steps.filter((step) => (value ?? 0) >= step).length;
  const kind = ["area", `level-${level}`, exercise && "only-exercise", old && "old"].filter(Boolean).join(" ");
  return old ? { kind, shown: `(${text})`, spoken: `${spoken}, veraltet` } : { kind, shown: text, spoken };
}

function Area({ kreis, map }: { kreis: Kreis; map: MapProps }): VNode {
  const request = usePageRequest();
  const { kind, shown, spoken } = lookOf(kreis, map);
  const chosen = request.query.get("kreis") === kreis.ags;
  const outline = map.boundaries?.outlines.get(kreis.ags);
  const x = kreis.column * (TILE.width + TILE.gap) + 2;
  const y = kreis.row * (TILE.height + TILE.gap) + 2;
  return (
    <a
      id={`kreis-${kreis.ags}`}
      class={kind}
      href={request.linkWith({ kreis: chosen ? undefined : kreis.ags })}
      aria-current={chosen ? "true" : undefined}
    >
      <title>{`${kreis.name}: ${spoken}`}</title>
      {outline ? (
        <path class="shape" d={outline.path} />
      ) : (
        <>
          <rect class="shape" x={x} y={y} width={TILE.width} height={TILE.height} rx="5" />
          <text class="figure" x={x + TILE.width / 2} y={y + 35}>
            {shown}
          </text>
          <text class="name" x={x + TILE.width / 2} y={y + 57}>
            {kreis.short}
          </text>
        </>
      )}
    </a>
  );
}

/** The numbers are drawn after all outlines, so that no neighbour covers a digit. */
function OnOutline({ kreis, map }: { kreis: Kreis; map: MapProps }): VNode {
  const { kind, shown } = lookOf(kreis, map);
  const { x, y = 0 } = map.boundaries?.outlines.get(kreis.ags) ?? {};
  return (
    <g class={kind} aria-hidden="true">
      <text class="on-outline" x={x} y={y + 5}>
        {shown}
      </text>
    </g>
  );
}

function Legend({ steps, withExercises }: MapProps): VNode {
  function range(step: number, next: number | undefined): string {
    if (next === undefined) return `ab ${formatNumber(step)}`;
    return next === step + 1 ? String(step) : `${step}–${next - 1}`;
  }
  return (
    <ul class="legend" aria-label="Legende">
      {steps.map((step, index) => (
        <li>
          <span class={`swatch level-${index + 1}`} />
          {range(step, steps[index + 1])}
        </li>
      ))}
      {withExercises ? (
        <li>
          <span class="swatch only-exercise level-1" />Ü = Übung
        </li>
      ) : (
        <li>– keine Angabe</li>
      )}
      <li>
        <span class="swatch old" />
        (…) veraltet
      </li>
    </ul>
  );
}

export function KreisMap(map: MapProps): VNode {
  const tiles = `0 0 ${GRID * (TILE.width + TILE.gap)} ${GRID * (TILE.height + TILE.gap)}`;
  // The Kreise are put in reading order, which is then the order for the Tab key.
  const kreise = KREISE.toSorted((one, other) => one.row - other.row || one.column - other.column);
  return (
    <figure class={`map ${map.scale}`}>
      <svg
        viewBox={map.boundaries ? `-4 -4 ${MAP_SIZE + 8} ${MAP_SIZE + 8}` : tiles}
        role="group"
        aria-label={map.label}
      >
        {kreise.map((kreis) => (
          <Area kreis={kreis} map={map} />
        ))}
        {map.boundaries && kreise.map((kreis) => <OnOutline kreis={kreis} map={map} />)}
      </svg>
      <figcaption class="small muted">
        <Legend {...map} />
        {map.boundaries?.credit}
      </figcaption>
    </figure>
  );
}
