import { AREA_NAMES } from "../../common/address/area-names.js";
import type { RecordPage } from "../../common/management/ldb-api.js";
import {
  Action,
  berlinTime,
  Button,
  Card,
  counted,
  Empty,
  Field,
  paged,
  type Visit,
} from "../../common/pages/index.js";
import { FieldNames, type Dataset, type LdbRecord } from "../tables/datasets.js";
import { exportRecords } from "../tables/export.js";
import type { LdbConsole } from "./console.js";
import { DATASET_NAMES, RecordTable, TITLES } from "./records.js";

const CONTENTS = "/bestand";

const FORMATS = {
  xlsx: ["Export für Excel", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"],
  csv: ["Export als CSV", "text/csv; charset=utf-8"],
  json: ["Export als JSON", "application/json"],
} as const;
const FORMAT_NAMES = Object.keys(FORMATS) as (keyof typeof FORMATS)[];

function choiceIn(values: URLSearchParams): { dataset: Dataset; area?: string } {
  return {
    dataset: DATASET_NAMES.find((name) => name === values.get("art")) ?? "units",
    area: values.get("gebiet") || undefined,
  };
}

export function addContentsPages(pages: LdbConsole): void {
  const fetchPart = (
    visit: Visit,
    { dataset, area }: ReturnType<typeof choiceIn>,
    after: string,
  ): Promise<RecordPage> => pages.call(visit, "exportRecords", { params: { dataset }, query: { area, after } });

  pages.page(CONTENTS, "exportRecords", async (visit) => {
    const [choice, after] = [choiceIn(visit.query), visit.query.get("nach") ?? ""];
    const { dataset, area = "" } = choice;
    const [{ records, next }, names] = await Promise.all([fetchPart(visit, choice, after), pages.names()]);
    const { rows, pager } = paged(records, visit.query);
    const areas = new Map([["", "überall"], ...(area ? [[area, area] as const] : []), ...AREA_NAMES]);
    const exports = FORMAT_NAMES.map((format) => (
      <Action action={`${CONTENTS}/export`} values={{ art: dataset, gebiet: area, format }}>
        {FORMATS[format][0]}
      </Action>
    ));
    const count = `${next || after ? "mehr als " : ""}${counted(records.length, "Datensatz", "Datensätze")}`;
    const body = (
      <>
        <Card>
          <form class="filters">
            <Field name="art" label="Art" value={dataset} options={Object.entries(TITLES)} />
            <Field name="gebiet" label="Gebiet" value={area} options={[...areas]} />
            <Button kind="primary">Anzeigen</Button>
          </form>
        </Card>
        <Card title={`${TITLES[dataset]}: ${count}`} actions={records.length > 0 && exports} flush>
          <RecordTable
            {...{ dataset, names, records: rows }}
            empty={<Empty title="Keine Datensätze.">Wählen Sie eine andere Art oder ein größeres Gebiet.</Empty>}
          />
          {pager}
          {next && (
            <div class="row pager">
              <a href={visit.linkWith({ nach: next, seite: undefined })}>Zu den Datensätzen nach {next}</a>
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

  pages.action(`${CONTENTS}/export`, "exportRecords", async (visit) => {
    const [choice, format = "xlsx"] = [
      choiceIn(visit.form),
      FORMAT_NAMES.find((name) => name === visit.field("format")),
    ];
    const records: LdbRecord[] = [];
    for (let after: string | undefined = ""; after !== undefined;) {
      const part: RecordPage = await fetchPart(visit, choice, after);
      records.push(...part.records);
      after = part.next;
    }
    const [title, fields] = [TITLES[choice.dataset], new FieldNames(choice.dataset).usedIn(records)];
    return {
      filename: `${[title, choice.area, berlinTime(Date.now(), "yyyy-MM-dd-HHmm")].filter(Boolean).join("-")}.${format}`,
      type: FORMATS[format][1],
      content: await exportRecords(format, { title, fields, records }),
    };
  });
}
