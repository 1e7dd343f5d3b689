import type { VNode } from "preact";
import { toTimeCell } from "../../../common/base/spreadsheet/time-cell.js";
import { toCsv, toXlsx, type Cell, type Sheet } from "../../../common/base/spreadsheet/write-sheet.js";
import { berlinTime, Time, usePageRequest, type PageDownload } from "../../../common/web/pages/index.js";
import type { FieldInfo } from "../../../schemas/index.js";
import type { LdbRecord } from "../../rules/ldb-datasets.js";
import type { LagebildRequest } from "../page-deps.js";

const TYPES = {
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
  csv: "text/csv; charset=utf-8",
};

function ExportLinks(): VNode {
  const request = usePageRequest();
  const link = (format: string): string => request.linkWith({ export: format, seite: undefined });
  return (
    <>
      <a class="button" href={link("xlsx")}>
        Export für Excel
      </a>
      <a class="button" href={link("csv")}>
        Export als CSV
      </a>
    </>
  );
}

/** Shows beside a list from the LDB when it was fetched and, unless it is empty, the links that export it. */
export function ListActions({ at, count }: { at: number; count: number }): VNode {
  return (
    <>
      <span class="muted">
        Stand <Time at={at} short /> Uhr
      </span>
      {count > 0 && <ExportLinks />}
    </>
  );
}

export function cellOf(record: LdbRecord, { name, kind }: FieldInfo): Cell {
  const value = record[name] ?? null;
  return kind === "time" && typeof value === "string" ? toTimeCell(value.replace(/\.\d+/, "")) : value;
}

/**
 * Returns the whole result as a file, if the URL asks for one. The file's name holds the time of the data, not of the
 * export.
 */
export function exportOf(
  request: LagebildRequest,
  at: number | undefined,
  sheet: () => Sheet,
): Promise<PageDownload> | undefined {
  const format = request.query.get("export");
  if ((format !== "xlsx" && format !== "csv") || at === undefined) return undefined;
  const made = sheet();
  const event = {
    action: "export",
    object: made.title,
    content: { query: request.query.toString(), rows: made.rows.length },
  };
  return request.audited(event, async () => ({
    filename: `${made.title}-${berlinTime(at, "yyyy-MM-dd-HHmm")}.${format}`,
    type: TYPES[format],
    content: format === "csv" ? toCsv(made) : await toXlsx(made),
  }));
}
