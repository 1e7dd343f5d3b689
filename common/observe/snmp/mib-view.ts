/** One reading of the metrics as a sorted list of SNMP variables, with Get, GetNext and GetBulk (RFC 3416, 4.2). */
import { rowsOf, METRIC_SECTIONS, type MetricsReading } from "../metrics/catalogue.js";
import { instancesOf, objectsOf, oidOf, type Varbind } from "./mib-objects.js";

const EXCEPTION = { noSuchObject: 128, noSuchInstance: 129, endOfMibView: 130 };

const arcsOf = (oid: string): number[] => oid.split(".").map(Number);

function compare(a: number[], b: number[]): number {
  for (let i = 0; i < a.length && i < b.length; i++) if (a[i] !== b[i]) return a[i]! - b[i]!;
  return a.length - b.length;
}

/** An upper bound for the bytes that a variable takes in a packet. */
export function varbindBytes({ oid, value }: Varbind): number {
  return 12 + oid.length + (typeof value === "number" || value === null ? 5 : value.length);
}

export class MibView {
  private readonly sorted: { arcs: number[]; varbind: Varbind }[];
  private readonly declared = new Set<string>();

  /** `standard` holds the variables that lie outside the VIDaL MIB. */
  constructor(root: string, reading: MetricsReading, standard: Varbind[]) {
    const varbinds = [...standard];
    for (const section of METRIC_SECTIONS) {
      const rows = instancesOf(section, rowsOf(reading, section));
      for (const object of objectsOf(section)) {
        const oid = oidOf(root, section, object);
        this.declared.add(oid);
        for (const [instance, row] of rows) {
          const value = row[object.metricKey];
          if (value !== undefined) varbinds.push({ oid: `${oid}.${instance}`, ...object.encode(value) });
        }
      }
    }
    this.sorted = varbinds.map((varbind) => ({ arcs: arcsOf(varbind.oid), varbind }));
    this.sorted.sort((a, b) => compare(a.arcs, b.arcs));
  }

  get(oid: string): Varbind {
    const found = this.sorted[this.indexAfter(oid) - 1]?.varbind;
    if (found?.oid === oid) return found;
    const isDeclared = this.declared.has(oid) || this.declared.has(oid.slice(0, oid.lastIndexOf(".")));
    return { oid, type: isDeclared ? EXCEPTION.noSuchInstance : EXCEPTION.noSuchObject, value: null };
  }

  next(oid: string): Varbind {
    return this.sorted[this.indexAfter(oid)]?.varbind ?? { oid, type: EXCEPTION.endOfMibView, value: null };
  }

  /** Answers GetBulk. It stops before the answer outgrows `maxBytes`, but always includes the first variable. */
  bulk(oids: string[], nonRepeaters: number, maxRepetitions: number, maxBytes: number): Varbind[] {
    const answer: Varbind[] = [];
    let bytes = 0;
    for (const varbind of this.successors(oids, Math.max(0, nonRepeaters), maxRepetitions)) {
      bytes += varbindBytes(varbind);
      if (bytes > maxBytes && answer.length > 0) break;
      answer.push(varbind);
    }
    return answer;
  }

  private *successors(oids: string[], nonRepeaters: number, maxRepetitions: number): Generator<Varbind> {
    for (const oid of oids.slice(0, nonRepeaters)) yield this.next(oid);
    let cursors = oids.slice(nonRepeaters);
    for (let repetition = 0; repetition < maxRepetitions; repetition++) {
      const row = cursors.map((oid) => this.next(oid));
      yield* row;
      if (row.every(({ type }) => type === EXCEPTION.endOfMibView)) return;
      cursors = row.map(({ oid }) => oid);
    }
  }

  /** Finds the index of the first variable that sorts after `oid`, by binary search. */
  private indexAfter(oid: string): number {
    const arcs = arcsOf(oid);
    let low = 0;
    let high = this.sorted.length;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compare(this.sorted[middle]!.arcs, arcs) <= 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
