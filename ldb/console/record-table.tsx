import type { ComponentChildren, VNode } from "preact";
import { germanCellText } from "../../common/base/spreadsheet/write-sheet.js";
import { AREA_NAMES } from "../../common/protocol/address/area-names.js";
import { OidLabel } from "../../common/web/console/addresses.js";
import type { OidNames } from "../../common/web/console/oid-names.js";
import { Table, Time, type Column } from "../../common/web/pages/index.js";
import type { FieldInfo } from "../../schemas/index.js";
import { KEYS_SET_BY_LDB } from "../rules/datasets.js";
import { FieldNames, type DatasetName, type LdbRecord } from "../tables/dataset-columns.js";

export const DATASET_TITLES: Record<DatasetName, string> = {
  units: "Einheiten",
  resources: "Ressourcen",
  organisations: "Organisationen",
  statistics: "Statistik",
};
export const DATASET_NAMES = Object.keys(DATASET_TITLES) as DatasetName[];

const FIELDS_SHOWN = 7;

/** Shows the first fields of each LDB record, with its owner and the time of its last change. */
export function RecordTable(props: {
  dataset: DatasetName;
  records: LdbRecord[];
  names: OidNames;
  empty: ComponentChildren;
}): VNode {
  const { dataset, records, names, empty } = props;
  const used = new FieldNames(dataset).usedIn(records);
  const own = used.filter(({ name }) => !KEYS_SET_BY_LDB.has(name)).slice(0, FIELDS_SHOWN);
  const columnOf = ({ name, title, kind }: FieldInfo): Column<LdbRecord> => ({
    title,
    number: kind === "integer" || kind === "decimal",
    cell: ({ [name]: value = null }) => {
      if (typeof value === "string" && name === "Owner") return <OidLabel oid={value} names={names} />;
      if (typeof value === "string" && kind === "ags") return `${value} ${AREA_NAMES.get(value) ?? ""}`;
      return typeof value === "string" && kind === "time" ? <Time at={value} /> : germanCellText(value);
    },
  });
  const kept = used.filter(({ name }) => name === "Owner" || name === "ChangedAt");
  return (
    <Table<LdbRecord>
      label={DATASET_TITLES[dataset]}
      rows={records}
      empty={empty}
      columns={[...own, ...kept].map(columnOf)}
    />
  );
}
