/** Gives each metric its place and type in the MIB. The agent, the notifications and the MIB file all use this. */
import { hash } from "node:crypto";
import type { NamedSection } from "../metrics/catalogue.js";
import {
  isTable,
  rowKeyOf,
  type Metric,
  type MetricKind,
  type ValueOfKind,
  type MetricValues,
} from "../metrics/metric.js";
import { BUCKET_BOUNDS_MS, type Histogram } from "../metrics/histogram.js";

/** The arcs directly beneath the MIB's root. */
export const BRANCH = { notifications: 0, objects: 1, conformance: 2 };
export const INDEX_COLUMN = 1;
export const MAX_TEXT_BYTES = 255;

/** BER tags. */
export const TAG = { integer: 2, text: 4, oid: 6, counter32: 65, gauge: 66, ticks: 67, counter64: 70 };

export interface TypedValue {
  type: number;
  value: number | string | Buffer | null;
}

export interface Varbind extends TypedValue {
  oid: string;
}

type Value = ValueOfKind[MetricKind];

interface Syntax {
  syntax: string;
  units?: string;
  encode: (value: Value) => TypedValue;
}

const clamp = (value: number, least: number, most: number): number =>
  Math.min(most, Math.max(least, Math.floor(value)));

/** The library writes a Counter64's bytes as they are given. BER wants as few as possible, with a clear top bit. */
function counter64(value: Value): TypedValue {
  const hex = BigInt(clamp(value as number, 0, Number.MAX_SAFE_INTEGER)).toString(16);
  let padding = "";
  if (hex.length % 2 === 1) padding = "0";
  else if (hex[0]! >= "8") padding = "00";
  return { type: TAG.counter64, value: Buffer.from(padding + hex, "hex") };
}

/** Encodes text as one line. Text that is too long is cut between two characters. */
export function encodeText(value: Value): TypedValue {
  const bytes = Buffer.alloc(MAX_TEXT_BYTES);
  const length = bytes.write((value as string).replace(/\p{Cc}/gu, " "));
  return { type: TAG.text, value: bytes.subarray(0, length) };
}

function gauge(syntax: string, divisor: number, units?: string): Syntax {
  return { syntax, units, encode: (value) => ({ type: TAG.gauge, value: clamp(+value / divisor, 0, 2 ** 32 - 1) }) };
}

const TEXT: Syntax = { syntax: "VidalText", encode: encodeText };
const SYNTAXES: Record<Exclude<MetricKind, "histogram">, Syntax> = {
  flag: { syntax: "TruthValue", encode: (value) => ({ type: TAG.integer, value: value ? 1 : 2 }) },
  count: gauge("Gauge32", 1),
  counter: { syntax: "Counter64", encode: counter64 },
  spent: { syntax: "Counter64", units: "milliseconds", encode: counter64 },
  bytes: gauge("Gauge32", 1024, "KiB"),
  age: gauge("Gauge32", 1000, "seconds"),
  time: gauge("Unsigned32", 1000, "seconds since 1970-01-01 UTC"),
  offset: {
    syntax: "Integer32",
    units: "milliseconds",
    encode: (value) => ({ type: TAG.integer, value: clamp(+value, -(2 ** 31), 2 ** 31 - 1) }),
  },
  key: TEXT,
  name: TEXT,
  info: TEXT,
  note: TEXT,
};

export interface MibObject extends Syntax {
  name: string;
  /** The key, within its section, of the metric that this object shows. */
  metricKey: string;
  /** The object's arcs beneath its section, or beneath the entry of its table. */
  arcs: number[];
  description: string;
}

export function mibName(...words: string[]): string {
  return `vidal${words.map((word) => word[0]!.toUpperCase() + word.slice(1)).join("")}`;
}

/** A metric is one object, except for a histogram, which has one each for its count, its sum and every bucket. */
function objectsOfMetric(section: string, metricKey: string, { number, kind, help, outcome }: Metric): MibObject[] {
  const name = mibName(section, metricKey);
  if (kind !== "histogram") {
    const description = outcome ? `${help.replace(", by outcome", "")} ${outcome.help}` : help;
    return [{ ...SYNTAXES[kind], name, metricKey, arcs: [number], description }];
  }
  const part = (arc: number, suffix: string, what: string, pick: (all: Histogram) => number): MibObject => ({
    name: name + suffix,
    metricKey,
    arcs: [number, arc],
    description: `${help} ${what}`,
    syntax: "Counter64",
    encode: (value) => counter64(pick(value as Histogram)),
  });
  return [
    part(1, "Count", "How many were measured.", ({ count }) => count),
    { ...part(2, "Sum", "The sum of all.", ({ sumMs }) => sumMs), units: "milliseconds" },
    ...BUCKET_BOUNDS_MS.map((ms, i) =>
      part(3 + i, `Le${ms}ms`, `How many took at most ${ms} ms.`, ({ upTo }) => upTo[i]!),
    ),
  ];
}

export function objectsOf({ name, metrics }: NamedSection): MibObject[] {
  return Object.entries(metrics).flatMap(([metricKey, declared]) => objectsOfMetric(name, metricKey, declared));
}

/**
 * Pairs each row with its SNMP instance. The index of a table's row is a hash of the row's key, so it survives a
 * restart and is the same on every node.
 */
export function instancesOf(section: NamedSection, rows: MetricValues[]): [instance: number, row: MetricValues][] {
  if (!isTable(section)) return rows.map((row) => [0, row]);
  const byKey = new Map(rows.map((row) => [rowKeyOf(section, row), row]));
  const byIndex = new Map<number, MetricValues>();
  for (const key of [...byKey.keys()].sort()) {
    let index = (hash("sha256", key, "buffer").readUInt32BE() % 2_000_000_000) + 1;
    while (byIndex.has(index)) index++;
    byIndex.set(index, byKey.get(key)!);
  }
  return [...byIndex].sort(([a], [b]) => a - b);
}

export function oidOf(root: string, section: NamedSection, { arcs }: MibObject): string {
  return [root, BRANCH.objects, section.number, ...(isTable(section) ? [1] : []), ...arcs].join(".");
}
