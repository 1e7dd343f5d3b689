/**
 * The building blocks with which catalogue.ts declares each metric once, for Prometheus, SNMP and the MIB file alike.
 */
import type { Histogram } from "./histogram.js";

/** The kinds of metric, each with the type of its value. Durations and times are reported in milliseconds. */
export interface ValueOfKind {
  flag: boolean;
  count: number;
  /** A number that starts at 0 with the service and only rises. */
  counter: number;
  /** A duration that only rises, such as processor time. */
  spent: number;
  bytes: number;
  age: number;
  /** A short duration, which may be negative. */
  offset: number;
  time: number;
  histogram: Histogram;
  /**
   * Text that identifies a row of a table. It labels the row's series in Prometheus, and gives the row's SNMP index.
   */
  key: string;
  /** Text that also labels the row's series, but does not identify the row. */
  name: string;
  /** Text that labels only the section's `infoMetric`, so that a change, as of a version, restarts no other series. */
  info: string;
  /** Free text for SNMP only. As a Prometheus label it would make an unbounded number of series. */
  note: string;
}
export type MetricKind = keyof ValueOfKind;

/** Says which SNMP notifications are sent when a flag changes. */
export interface NotificationRule {
  /** The last arc of the failure's notification. The recovery has the next number. */
  number: number;
  /** The value of the flag that means failure. */
  badWhen: boolean;
  /** `failure` and `recovery` name the two notifications in the MIB. */
  failure: string;
  recovery: string;
  /**
   * The keys of further metrics of the same row that are sent along. Those of the kinds "key" and "name" always are.
   */
  with?: string[];
}

export interface Metric<K extends MetricKind = MetricKind> {
  /** The metric's arc in the MIB. A number that was released is never changed or used again. */
  number: number;
  kind: K;
  /** The name in Prometheus, without `vidal_`. For the kinds "key", "name" and "info" it is the name of the label. */
  prometheusName: string;
  help: string;
  /** Set on counters that share one Prometheus name and differ in the value of the label `outcome`. */
  outcome?: { label: string; help: string };
  notify?: NotificationRule;
}

/** Metrics that belong together. A section with a metric of the kind "key" is a table, and can have many rows. */
export interface MetricSection {
  number: number;
  help: string;
  /** The name of the Prometheus series whose labels carry the metrics of the kind "info". */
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

/**
 * Declares counters that share a Prometheus name and differ in the label `outcome`. They are numbered in order from
 * `first`, so add new ones at the end.
 */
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

/** The values of one row. A value that is not known is left out, and never reported as zero. */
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
