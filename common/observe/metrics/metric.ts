/** The terms in which a figure is declared once, for Prometheus, SNMP and the MIB alike. */
import type { Histogram } from "./histogram.js";

/** What a service reports for each kind of figure. Durations and times are in milliseconds. */
export interface ValueOfKind {
  flag: boolean;
  count: number;
  /** Only rises, from 0 at the service's start. */
  counter: number;
  /** Time that has been used up, which only rises. */
  spent: number;
  bytes: number;
  age: number;
  /** A short duration, which may be negative. */
  offset: number;
  time: number;
  histogram: Histogram;
  /** Identifies a row: a label of each of its metrics, and the source of its SNMP index. */
  key: string;
  /** A further label of each of the row's metrics. */
  name: string;
  /** A label of a metric of its own, so that a change starts no other series afresh. */
  info: string;
  /** Free text, which would be no bounded label. Prometheus does not get it. */
  note: string;
}
export type MetricKind = keyof ValueOfKind;

/** A flag whose changes are notified. `number` is the failure's, and the recovery has the next. */
export interface NotificationRule {
  number: number;
  badWhen: boolean;
  failure: string;
  recovery: string;
  /** Figures of the same row that are sent along, besides its keys and names. */
  with?: string[];
}

export interface Metric<K extends MetricKind = MetricKind> {
  /** Its arc in the MIB. A number that was released is never changed or used again. */
  number: number;
  kind: K;
  /** The metric, without `vidal_`. For a key, a name or an info: the label. */
  prometheusName: string;
  help: string;
  /** Figures with an outcome share their metric and its `help`; this says what the outcome means. */
  outcome?: { label: string; help: string };
  notify?: NotificationRule;
}

/** Figures that belong together. With a `key` among them they are a table. */
export interface MetricSection {
  number: number;
  help: string;
  /** The metric that carries its `info` figures. */
  infoMetric?: string;
  metrics: Record<string, Metric>;
}

export function metric<K extends MetricKind>(
  number: number,
  kind: K,
  prometheusName: string,
  help: string,
  notify?: NotificationRule,
): Metric<K> {
  return { number, kind, prometheusName, help, notify };
}

/** Counters under one metric, told apart by the label `outcome`, and numbered in their order from `first`. */
export function outcomeCounters<Name extends string>(
  first: number,
  prometheusName: string,
  help: string,
  meanings: Record<Name, string>,
): Record<Name, Metric<"counter">> {
  const counters = Object.entries<string>(meanings).map(([name, meaning], i) => {
    const label = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    return [name, { ...metric(first + i, "counter", prometheusName, help), outcome: { label, help: meaning } }];
  });
  return Object.fromEntries(counters) as Record<Name, Metric<"counter">>;
}

/** One row's values. What cannot be known is left out. */
export type MetricValues<S extends MetricSection = MetricSection> = {
  [Name in keyof S["metrics"]]?: ValueOfKind[S["metrics"][Name]["kind"]];
};

export function metricsOfKind(section: MetricSection, ...kinds: MetricKind[]): [name: string, metric: Metric][] {
  return Object.entries(section.metrics).filter(([, { kind }]) => kinds.includes(kind));
}

export function isTable(section: MetricSection): boolean {
  return metricsOfKind(section, "key").length > 0;
}

export function rowKeyOf(section: MetricSection, row: MetricValues): string {
  return metricsOfKind(section, "key")
    .map(([name]) => row[name] as string)
    .join(" ");
}
