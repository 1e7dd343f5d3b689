/** The LDB's datasets as tables: their fields, and the names that their columns go by. */
import { distance } from "fastest-levenshtein";
import type { DatasetName } from "../../common/admin/api/ldb-schemas.js";
import { fieldOf, fieldsOf, numberedKey, numberedListsOf, type FieldInfo } from "../../schemas/index.js";
import { ORGANISATIONS, RESOURCES, STEERING_KEYS, UNITS, type Dataset, type FieldValue } from "../rules/datasets.js";

export type { DatasetName };

/** An LDB record as a row of a table. In an import, `null` clears a field. */
export type LdbRecord = Record<string, FieldValue | null>;

/** A dataset's message type, and the fields that hold a record's id, its AGS and its kind. */
interface KeyColumns<Type> {
  type: Type;
  id: string;
  area: string;
  kind: string;
}

function keyColumnsOf<D extends Dataset & { idField: string }>(dataset: D): KeyColumns<D["type"]> {
  return { type: dataset.type, id: dataset.idField, area: dataset.areaField, kind: dataset.indexedFields[0] ?? "" };
}

export const IMPORTABLE_DATASETS = {
  resources: keyColumnsOf(RESOURCES),
  units: keyColumnsOf(UNITS),
  organisations: keyColumnsOf(ORGANISATIONS),
};
export const TABLE_DATASETS = {
  ...IMPORTABLE_DATASETS,
  statistics: { type: "vidal_statistics/missionStatisticsList", id: "MissionID", area: "Area", kind: "MissionType" },
} as const;

export type ImportableDatasetName = keyof typeof IMPORTABLE_DATASETS;

/** The names that IG NRW gives the fields of a resource's minimal record, in the Feinkonzept's order. */
export const IG_NRW_NAMES = new Map([
  ["ResourceId", "VIDALRESID"],
  ["CatalogueId", "PKKATALOGID"],
  ["NumberAvailable", "ANZAHL"],
  ["NumberTotal", "GESAMTANZAHL"],
  ["CurrentStatusRef", "RESSOURCE_STATUS"],
  ["OperationalReadiness", "EINSATZBEREIT"],
  ["LocationRef", "STANDORTID"],
  ["PackingAmount", "VERPACKUNGSGROESSE"],
  ["PackingUnit", "VERPACKUNGSEINHEIT"],
  ["Comment", "BEMERKUNG"],
  ["StatusChangedAt", "AENDERUNGSDATUM_STATUS"],
]);
const OTHER_NAMES = new Map([
  ["UnitId", "LKEID"],
  ["UnitType", "LKEArtID"],
  ["LocationAgs", "AGS"],
]);

/**
 * The form in which column names are compared. Letter case, spacing, punctuation and the spelling of umlauts do not
 * count.
 */
export function nameKey(name: string): string {
  return name
    .slice(0, 200)
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[äöü]/g, (umlaut) => `${umlaut.normalize("NFD").charAt(0)}e`)
    .replaceAll("ß", "ss")
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** Finds one dataset's fields under AP2's names, IG NRW's and their German titles. */
export class FieldNames {
  /** The fields of a stored record, without the numbered keys. */
  readonly stored: FieldInfo[];
  private readonly byKey = new Map<string, { field: FieldInfo; name: string }>();
  private readonly prefixes: string[];

  constructor(private readonly dataset: DatasetName) {
    const { type } = TABLE_DATASETS[dataset];
    const own = fieldsOf(type);
    const fields = dataset === "statistics" ? (own.find(({ name }) => name === "Items")?.fields ?? []) : own;
    this.stored = fields.filter(({ name }) => !STEERING_KEYS.has(name));
    this.prefixes = numberedListsOf(type).flatMap(({ prefixes }) => prefixes);
    for (const field of fields) {
      const igNrw = dataset === "resources" ? IG_NRW_NAMES.get(field.name) : undefined;
      for (const name of [field.title, OTHER_NAMES.get(field.name), igNrw, field.name]) {
        if (name) this.byKey.set(nameKey(name), { field, name });
      }
    }
  }

  find(name: string): FieldInfo | undefined {
    const key = nameKey(name);
    const known = this.byKey.get(key);
    if (known) return known.field;
    const [, stem, position] = /^(\D+)(\d{1,3})$/.exec(key) ?? [];
    return this.prefixes
      .map((prefix) => position && fieldOf(TABLE_DATASETS[this.dataset].type, numberedKey(prefix, Number(position))))
      .find((field): field is FieldInfo => {
        if (!field) return false;
        return [field.name, field.title].some((candidate) => nameKey(candidate).replace(/\d+$/, "") === stem);
      });
  }

  /**
   * Returns the known name that is most like this one, and whether it is so close that this one is probably a typing
   * slip.
   */
  nearest(name: string): { name: string; isSlip: boolean } {
    const key = nameKey(name);
    const numbered = this.prefixes.map((prefix) => numberedKey(prefix, Number(/\d{1,3}$/.exec(key)?.[0]) || 1));
    const known = Array.from(this.byKey.values(), (entry) => entry.name).concat(numbered);
    const ranked = known.map((candidate) => ({ candidate, edits: distance(key, nameKey(candidate)) }));
    const { candidate, edits } = ranked.reduce((best, next) => (next.edits < best.edits ? next : best));
    return { name: candidate, isSlip: edits <= Math.min(3, key.length / 3) };
  }

  /** The fields that any of the records has, in their natural order, with the numbered keys last. */
  usedIn(records: LdbRecord[]): FieldInfo[] {
    const used = new Set<string>([TABLE_DATASETS[this.dataset].id]);
    for (const record of records) for (const name in record) if (record[name] !== null) used.add(name);
    const numbered = numberedListsOf(TABLE_DATASETS[this.dataset].type).flatMap(({ prefixes }) =>
      Array.from({ length: 999 }, (_, index) => prefixes.map((prefix) => numberedKey(prefix, index + 1))).flat(),
    );
    const numberedFields = numbered.filter((name) => used.has(name)).flatMap((name) => this.find(name) ?? []);
    return [...this.stored.filter(({ name }) => used.has(name)), ...numberedFields];
  }
}
