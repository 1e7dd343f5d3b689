/** The LDB's datasets as tables: their fields, and the names that their columns go by. */
import { distance } from "fastest-levenshtein";
import { fieldOf, fieldsOf, numberedKey, numberedListsOf, type FieldInfo } from "../../schemas/index.js";

export type FieldValue = string | number | boolean;
export type LdbRecord = Record<string, FieldValue | null>;

export const IMPORTABLE_DATASETS = {
  resources: { type: "vidal_resources/resource", id: "ResourceId", area: "LocationAgs", kind: "CatalogueId" },
  units: { type: "vidal_units/unitLke", id: "UnitId", area: "UnitOperator", kind: "UnitType" },
  organisations: { type: "vidal_organisations/organisation", id: "OrganisationId", area: "Ags", kind: "Kind" },
} as const;
export const TABLE_DATASETS = {
  ...IMPORTABLE_DATASETS,
  statistics: { type: "vidal_statistics/missionStatisticsList", id: "MissionID", area: "Area", kind: "MissionType" },
} as const;

export type ImportableDatasetName = keyof typeof IMPORTABLE_DATASETS;
export type DatasetName = keyof typeof TABLE_DATASETS;

/** The LDB writes these itself. A table may hold them, and they are not sent. */
export const KEYS_SET_BY_LDB = new Set(["ChangedAt", "StatusChangedAt", "Owner"]);
/** These steer a write and are no part of a record. */
export const STEERING_KEYS = new Set(["RequestId", "Action", "DeleteRecord"]);

/** The Feinkonzept's minimal record, in its order. */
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

/** What is left of a name when letter case, spacing, punctuation and the spelling of umlauts do not count. */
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

  /** The known name most like this one, and whether it is so close that this one is probably a slip. */
  nearest(name: string): { name: string; isSlip: boolean } {
    const key = nameKey(name);
    const numbered = this.prefixes.map((prefix) => numberedKey(prefix, Number(/\d{1,3}$/.exec(key)?.[0]) || 1));
    const known = [...[...this.byKey.values()].map((entry) => entry.name), ...numbered];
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
