import type { GapReport } from "../../common/admin/api/ldd-schemas.js";
import { numberRanges } from "../../schemas/lage/numbering.js";

/** Words the gaps in an archive or an export. It returns no line if there are none. */
export function gapLines(gaps: GapReport | undefined): string[] {
  if (!gaps) return [];
  const { count, lagen } = gaps;
  return [
    `INCOMPLETE: ${count === 1 ? "1 Lage lacks" : `${count} Lagen lack`} reports. Ask the lead or a member to hand them in.`,
    ...lagen.map(({ lage, missingNumbers }) => `  Lage ${lage}: missing number ${numberRanges(missingNumbers)}`),
    ...(count > lagen.length ? [`  and ${count - lagen.length} more`] : []),
  ];
}
