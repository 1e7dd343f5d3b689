import type { VNode } from "preact";
import type { GapReport } from "../../common/admin/api/ldd-schemas.js";
import { formatNumber, Notice } from "../../common/web/pages/index.js";
import { numberRanges } from "../../schemas/lage/numbering.js";

/** `scope` says in German which Lagen were looked at. */
export function GapsNotice({ gaps, scope }: { gaps: GapReport | undefined; scope: string }): VNode | null {
  if (!gaps) return null;
  const { count, lagen } = gaps;
  return (
    <Notice tone="warn" title={`In ${count === 1 ? "einer Lage" : `${formatNumber(count)} Lagen`} fehlen Meldungen.`}>
      {scope} Ein Lagebild reicht fehlende Meldungen von selbst nach. Bleibt eine Lücke, fragen Sie die führende Stelle.
      <ul>
        {lagen.map(({ lage, missingNumbers }) => (
          <li>
            Lage {lage}: Nr. {numberRanges(missingNumbers)}
          </li>
        ))}
        {count > lagen.length && <li>und {formatNumber(count - lagen.length)} weitere</li>}
      </ul>
    </Notice>
  );
}
