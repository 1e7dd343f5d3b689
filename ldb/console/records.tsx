import type { ComponentChildren, VNode } from "preact";
import { AREA_NAMES } from "../../common/address/area-names.js";
import { Named } from "../../common/console/addresses.js";
import type { Names } from "../../common/console/names.js";
import { Table, Time, type Column } from "../../common/pages/index.js";
import { inGerman } from "../../common/tables/spreadsheet.js";
import type { Field } from "../../schemas/index.js";
import { FieldNames, KEPT_BY_LDB, type Dataset, type LdbRecord } from "../tables/datasets.js";

export const TITLES: Record<Dataset, string> = {
  units: "Einheiten",
  resources: "Ressourcen",
  organisations: "Organisationen",
  statistics: "Statistik",
};
export const DATASET_NAMES = Object.keys(TITLES) as Dataset[];

const FIELDS_SHOWN = 7;

/** The first fields of each record, with its owner and last change. */
export function RecordTable(props: {
  dataset: Dataset;
  records: LdbRecord[];
  names: Names;
  empty: ComponentChildren;
}): VNode {
  const { dataset, records, names, empty } = props;
  const used = new FieldNames(dataset).usedIn(records);
  const own = used.filter(({ name }) => !KEPT_BY_LDB.has(name)).slice(0, FIELDS_SHOWN);
  const columnOf = ({ name, title, kind }: Field): Column<LdbRecord> => ({
    title,
    number: kind === "integer" || kind === "decimal",
    cell: ({ [name]: value = null }) => {
      if (typeof value === "string" && name === "Owner") return <Named oid={value} names={names} />;
      if (typeof value === "string" && kind === "ags") return `${value} ${AREA_NAMES.get(value) ?? ""}`;
      return typeof value === "string" && kind === "time" ? <Time at={value} /> : inGerman(value);
    },
  });
  const kept = used.filter(({ name }) => name === "Owner" || name === "ChangedAt");
  return (
    <Table<LdbRecord> label={TITLES[dataset]} rows={records} empty={empty} columns={[...own, ...kept].map(columnOf)} />
  );
}
