import type { GapReport, LageGap } from "../../common/admin/api/ldd-schemas.js";

const MAX_REPORTED_LAGEN = 100;

/** Cuts a list of gaps to a length that a page or a terminal can show. No gaps, or unknown ones, give no report. */
export function gapReport(gaps: LageGap[] | undefined): GapReport | undefined {
  return gaps?.length ? { count: gaps.length, lagen: gaps.slice(0, MAX_REPORTED_LAGEN) } : undefined;
}
