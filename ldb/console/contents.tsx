/** The console's page "Bestand und Export", which shows the LDB records of one dataset and area and exports them. */
import type { LDB_ROUTES } from "../../common/admin/api/ldb-routes.js";
import type { LdbRecordPage } from "../../common/admin/api/ldb-schemas.js";
import { AREA_NAMES } from "../../common/protocol/address/area-names.js";
import type { AdminConsole } from "../../common/web/console/admin-console.js";
import {
  ActionButton,
  berlinTime,
  Button,
  Card,
  EmptyState,
  Field,
  formatCount,
  paged,
  type PageRequest,
} from "../../common/web/pages/index.js";
import { FieldNames, type DatasetName, type LdbRecord } from "../tables/dataset-columns.js";
import { exportRecords } from "../tables/export.js";
import { DATASET_NAMES, DATASET_TITLES, RecordTable } from "./record-table.js";

const CONTENTS_PATH = "/bestand";

const FORMATS = {
  xlsx: ["Export für Excel", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"],
  csv: ["Export als CSV", "text/csv; charset=utf-8"],
  json: ["Export als JSON", "application/json"],
} as const;
const FORMAT_NAMES = Object.keys(FORMATS) as (keyof typeof FORMATS)[];

function choiceIn(values: URLSearchParams): { dataset: DatasetName; area?: string } {
  return {
    dataset: DATASET_NAMES.find((name) => name === values.get("art")) ?? "units",
    area: values.get("gebiet") || undefined,
  };
}

export function addContentsPages(pages: AdminConsole<typeof LDB_ROUTES>): void {
  const fetchPart = (
    request: PageRequest,
    { dataset, area }: ReturnType<typeof choiceIn>,
    after: string,
  ): Promise<LdbRecordPage> => pages.call(request, "exportRecords", { params: { dataset }, query: { area, after } });

  pages.page(CONTENTS_PATH, "exportRecords", async (request) => {
    const choice = choiceIn(request.query);
    const after = request.query.get("nach") ?? "";
    const { dataset, area = "" } = choice;
    const [{ records, next }, names] = await Promise.all([fetchPart(request, choice, after), pages.names()]);
    const { rows, pager } = paged(records, request.query);
    const areas = new Map([["", "überall"], ...(area ? [[area, area] as const] : []), ...AREA_NAMES]);
    const exports = FORMAT_NAMES.map((format) => (
      <ActionButton action={`${CONTENTS_PATH}/export`} values={{ art: dataset, gebiet: area, format }}>
        {FORMATS[format][0]}
      </ActionButton>
    ));
    const count = `${next || after ? "mehr als " : ""}${formatCount(records.length, "Datensatz", "Datensätze")}`;
    const body = (
      <>
        <Card>
          <form class="filters">
            <Field name="art" label="Art" value={dataset} options={Object.entries(DATASET_TITLES)} />
            <Field name="gebiet" label="Gebiet" value={area} options={[...areas]} />
            <Button kind="primary">Anzeigen</Button>
          </form>
        </Card>
        <Card title={`${DATASET_TITLES[dataset]}: ${count}`} actions={records.length > 0 && exports} flush>
          <RecordTable
            dataset={dataset}
            names={names}
            records={rows}
            empty={
              <EmptyState title="Keine Datensätze.">Wählen Sie eine andere Art oder ein größeres Gebiet.</EmptyState>
            }
          />
          {pager}
          {next && (
            <div class="row pager">
              <a href={request.linkWith({ nach: next, seite: undefined })}>Zu den Datensätzen nach {next}</a>
            </div>
          )}
        </Card>
      </>
    );
    return {
      title: "Bestand und Export",
      lead: "Der Export enthält alle Felder. Jeder Abruf steht im Protokoll.",
      body,
    };
  });

  pages.action(`${CONTENTS_PATH}/export`, "exportRecords", async (request) => {
    const choice = choiceIn(request.form);
    const format = FORMAT_NAMES.find((name) => name === request.field("format")) ?? "xlsx";
    const records: LdbRecord[] = [];
    for (let after: string | undefined = ""; after !== undefined;) {
      const part: LdbRecordPage = await fetchPart(request, choice, after);
      records.push(...part.records);
      after = part.next;
    }
    const title = DATASET_TITLES[choice.dataset];
    const fields = new FieldNames(choice.dataset).usedIn(records);
    return {
      filename: `${[title, choice.area, berlinTime(Date.now(), "yyyy-MM-dd-HHmm")].filter(Boolean).join("-")}.${format}`,
      type: FORMATS[format][1],
      content: await exportRecords(format, { title, fields, records }),
    };
  });
}
