/** The building blocks of a page. A tone always comes with an icon or words, so nothing is told by colour alone. */
import type { ComponentChildren, VNode } from "preact";

export type Tone = "good" | "warn" | "bad" | "info" | "plain";

const RING = "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 0 0 0-13";
const ICON_PATHS: Record<Tone, string | undefined> = {
  good: "M2.5 8.5l3.5 3.5l7.5-8",
  warn: "M8 1.8l6.7 12H1.3zM8 6.5v3M8 11.6v.1",
  bad: `${RING}M5.7 5.7l4.6 4.6M10.3 5.7l-4.6 4.6`,
  info: `${RING}M8 7.5v3.7M8 4.9v.1`,
  plain: undefined,
};

interface Parent {
  children?: ComponentChildren;
}

function ToneIcon({ tone }: { tone: Tone }): VNode | null {
  if (!ICON_PATHS[tone]) return null;
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={ICON_PATHS[tone]} />
    </svg>
  );
}

export function Badge({ tone = "plain", children }: Parent & { tone?: Tone }): VNode {
  return (
    <span class={`badge ${tone}`}>
      {tone !== "info" && <ToneIcon tone={tone} />}
      {children}
    </span>
  );
}

/** `title` says what is the case, and the children say what to do. */
export function Notice({ tone, title, children }: Parent & { tone: Tone; title: string }): VNode {
  return (
    <div class={`notice ${tone}`}>
      <ToneIcon tone={tone} />
      <div>
        <strong>{title}</strong> {children}
      </div>
    </div>
  );
}

/** Shows a service's original English message beneath the German explanation. */
export function TechnicalDetail({ text }: { text: string | undefined }): VNode | null {
  if (!text) return null;
  return (
    <p class="small muted">
      Technische Angabe: <span lang="en">{text}</span>
    </p>
  );
}

/** `flush` lets a table reach the card's edges. */
export function Card(
  props: Parent & { title?: string; id?: string; actions?: ComponentChildren; flush?: boolean },
): VNode {
  return (
    <section class="card" id={props.id}>
      {props.title && (
        <div class="heading">
          <h2>{props.title}</h2>
          {props.actions && <div class="row">{props.actions}</div>}
        </div>
      )}
      <div class={props.flush ? "content flush" : "content"}>{props.children}</div>
    </section>
  );
}

/** Stands in for content that does not exist, or not yet. The children say what to do next. */
export function EmptyState({ title, children }: Parent & { title: string }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children}
    </div>
  );
}

/** A placeholder on a live page whose data has not arrived yet. */
export function Loading({ what }: { what: string }): VNode {
  return (
    <EmptyState title={`${what} …`}>Die Anzeige folgt von selbst. Sonst laden Sie die Seite bitte neu.</EmptyState>
  );
}

/** A part that the browser keeps current, on a page with `live: "parts"`. */
export function LiveRegion({ id, children }: Parent & { id: string }): VNode {
  return (
    <div id={id} class="stack" data-live>
      {children}
    </div>
  );
}

/** A list of names and values. A row without a value is left out. */
export function Facts({ rows }: { rows: [string, ComponentChildren][] }): VNode {
  const filled = rows.filter(([, value]) => value !== undefined && value !== null && value !== "" && value !== false);
  return (
    <dl class="facts">
      {filled.map(([name, value]) => (
        <div>
          <dt>{name}</dt>
          <dd class="prose">{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export interface StatTile {
  label: string;
  value: ComponentChildren;
  note?: ComponentChildren;
  tone?: Tone;
}

/** Shows a few key numbers, large enough to be read from across the room. */
export function StatTiles({ items }: { items: StatTile[] }): VNode {
  return (
    <dl class="figures">
      {items.map(({ label, value, note, tone }) => (
        <div class={tone}>
          <dt>{label}</dt>
          <dd class="value">{value}</dd>
          {note && <dd class="small">{note}</dd>}
        </div>
      ))}
    </dl>
  );
}

export function Tabs({
  label,
  items,
}: {
  label: string;
  items: { href: string; label: string; current: boolean }[];
}): VNode {
  return (
    <nav class="tabs" aria-label={label}>
      {items.map((item) => (
        <a href={item.href} aria-current={item.current ? "true" : undefined}>
          {item.label}
        </a>
      ))}
    </nav>
  );
}
