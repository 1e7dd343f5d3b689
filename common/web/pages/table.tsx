import type { ComponentChildren, VNode } from "preact";
import { formatNumber } from "./german-format.js";
import { usePageRequest } from "./page-request.js";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  /** Aligns the column to the right, and formats numbers the German way. */
  number?: boolean;
  /** Shows the title to screen readers only, as for a column of buttons. */
  untitled?: boolean;
  total?: ComponentChildren;
}

export interface TableProps<Row> {
  /** Names the table for screen readers. It must be unique on its page. */
  label: string;
  /** The first column's cells are the headings of their rows. */
  columns: Column<Row>[];
  rows: Row[];
  /** What is shown in place of the table if there are no rows. */
  empty: ComponentChildren;
  /** Gives a row's CSS class. The classes `bad` and `warn` tint the row. */
  rowClass?: (row: Row) => string | undefined;
}

function shown(value: ComponentChildren, isNumber: boolean | undefined): ComponentChildren {
  return isNumber && (typeof value === "number" || value === undefined) ? formatNumber(value) : value;
}

export function Table<Row>({ label, columns, rows, empty, rowClass }: TableProps<Row>): VNode {
  if (rows.length === 0) return <>{empty}</>;
  const cells = (valueOf: (column: Column<Row>) => ComponentChildren): VNode[] =>
    columns.map((column, index) => {
      const value = shown(valueOf(column), column.number);
      const kind = column.number ? "number" : undefined;
      return index === 0 ? (
        <th scope="row" class={kind}>
          {value}
        </th>
      ) : (
        <td class={kind}>{value}</td>
      );
    });
  return (
    <div class="scroller" role="group" aria-label={label} tabIndex={0}>
      <table>
        <caption class="unseen">{label}</caption>
        <thead>
          <tr>
            {columns.map(({ title, number, untitled }) => (
              <th scope="col" class={number ? "number" : undefined}>
                {untitled ? <span class="unseen">{title}</span> : title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr class={rowClass?.(row)}>{cells((column) => column.cell(row))}</tr>
          ))}
        </tbody>
        {columns.some(({ total }) => total !== undefined) && (
          <tfoot>
            <tr>{cells(({ total }) => total ?? "")}</tr>
          </tfoot>
        )}
      </table>
    </div>
  );
}

/** Returns the rows of the page that `?seite=` asks for, and links to the previous and next page. */
export function paged<Row>(rows: Row[], query: URLSearchParams, size = 100): { rows: Row[]; pager: VNode } {
  const count = Math.max(1, Math.ceil(rows.length / size));
  const page = Math.min(count, Math.max(1, Math.trunc(Number(query.get("seite"))) || 1));
  return { rows: rows.slice((page - 1) * size, page * size), pager: <Pager page={page} count={count} /> };
}

function Pager({ page, count }: { page: number; count: number }): VNode | null {
  const request = usePageRequest();
  if (count === 1) return null;
  return (
    <div class="row pager">
      <span class="muted">
        Seite {page} von {count}
      </span>
      {page > 1 && (
        <a class="button" href={request.linkWith({ seite: String(page - 1) })}>
          Zurück
        </a>
      )}
      {page < count && (
        <a class="button" href={request.linkWith({ seite: String(page + 1) })}>
          Weiter
        </a>
      )}
    </div>
  );
}
