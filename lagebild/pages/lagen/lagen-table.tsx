import type { ComponentChildren, VNode } from "preact";
import { Badge, Table, usePageRequest, type Column } from "../../../common/web/pages/index.js";
import { areaName } from "../../rules/kreise.js";
import { CASUALTIES } from "../../rules/report-fields.js";
import { lageTitleOf, reportTypeName } from "../../rules/stored-report.js";
import type { StoredLage } from "../../stores/lage-store.js";
import { Age, ExerciseMark, isOldLage, StateMark } from "../marks.js";

export function NewLageButton(): VNode | null {
  return usePageRequest().may("lagen.write") ? (
    <a class="button primary" href="/entwuerfe/neu">
      Neue Lage melden
    </a>
  ) : null;
}

function Name({ lage }: { lage: StoredLage }): VNode {
  return (
    <>
      <a href={`/lagen/${lage.id}`}>{lageTitleOf(lage.latest.report)}</a>
      <div class="row tight small muted">
        {lage.exercise && <ExerciseMark />}
        {areaName(lage.ags)}
        {lage.state !== "open" && <StateMark lage={lage} />}
        {lage.gaps.length > 0 && <Badge tone="warn">Meldung fehlt</Badge>}
        {lage.reusedNumber !== undefined && <Badge tone="warn">Zahlen unsicher</Badge>}
        {lage.foreign && <Badge tone="warn">fremder Absender</Badge>}
      </div>
    </>
  );
}

function Latest({ lage }: { lage: StoredLage }): VNode {
  const { report } = lage.latest;
  return (
    <>
      <Age at={report.ReportTimestamp} old={isOldLage(lage)} />
      <div class="small muted">
        {reportTypeName(report)}&nbsp;{report.ReportIdSequence > 0 && `Nr. ${report.ReportIdSequence}`}
      </div>
    </>
  );
}

export function LagenTable({
  label,
  lagen,
  empty,
}: {
  label: string;
  lagen: StoredLage[];
  empty: ComponentChildren;
}): VNode {
  const columns: Column<StoredLage>[] = [
    { title: "Lage", cell: (lage) => <Name lage={lage} /> },
    { title: "Letzte Meldung", cell: (lage) => <Latest lage={lage} /> },
    ...CASUALTIES.map(({ name, short }): Column<StoredLage> => ({
      title: short.replace(" ", "\u00a0"),
      number: true,
      cell: ({ latest }) => latest.report[name],
    })),
  ];
  return (
    <div class="lagen">
      <Table
        label={label}
        rows={lagen}
        columns={columns}
        empty={empty}
        rowClass={(lage) => (lage.exercise ? "exercise-row" : undefined)}
      />
    </div>
  );
}
