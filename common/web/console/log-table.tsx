import type { VNode } from "preact";
import type { LogLine } from "../../admin/api/standard-schemas.js";
import { Badge, EmptyState, Table, Time } from "../pages/index.js";

function Level({ level }: { level: number }): VNode {
  if (level >= 50) return <Badge tone="bad">Fehler</Badge>;
  if (level >= 40) return <Badge tone="warn">Warnung</Badge>;
  return <Badge>{level >= 30 ? "Hinweis" : "Detail"}</Badge>;
}

function Entry({ line: { time, level, msg, service, ...fields } }: { line: LogLine }): VNode {
  const further = Object.entries(fields).map(
    ([name, value]) => `${name}: ${typeof value === "string" ? value : JSON.stringify(value)}`,
  );
  return (
    <div lang="en" class="prose">
      {msg}
      {further.length > 0 && <div class="small muted">{further.join(" · ")}</div>}
    </div>
  );
}

/** Shows log lines, newest first. They stay in English, as they are in the log file. */
export function LogTable({ lines }: { lines: LogLine[] }): VNode {
  return (
    <Table<LogLine>
      label="Log"
      rows={lines.toReversed()}
      empty={
        <EmptyState title="Keine Zeilen seit dem letzten Start.">Ältere stehen im Datenordner unter „logs“.</EmptyState>
      }
      columns={[
        { title: "Zeit", cell: ({ time }) => <Time at={time} seconds short /> },
        { title: "Stufe", cell: ({ level }) => <Level level={level} /> },
        { title: "Eintrag", cell: (line) => <Entry line={line} /> },
      ]}
    />
  );
}
