/** How a report names its Lage and its place in it, and how a Lage's group is named. */

export const SOFORTMELDUNG = 1;
export const FOLGEMELDUNG = 2;
export const SCHLUSSMELDUNG = 4;

/** These functions take a report as it was sent or as `normalise` returns it, so a number may be a string or blank. */
type Numeric = number | string | null;

interface ReportIds {
  ReportId: string;
  ReportRootId?: string | null;
}

interface ReportTypes {
  ReportType: Numeric;
  ReportType2?: Numeric;
}

/** A Lage's id is the `ReportId` of its first report. Later reports repeat it in `ReportRootId`. */
export function lageIdOf({ ReportId, ReportRootId }: ReportIds): string {
  return ReportRootId || ReportId;
}

/** A Lage's id has the form `AGS.yymmddhhmm`. This returns the AGS. */
export function areaOfLage(lageId: string): string {
  return lageId.slice(0, 8);
}

export function isLageId(text: string): boolean {
  return /^\d{8}\.\d{10}$/.test(text);
}

export function groupNameOf(lageId: string): string {
  return `Lage ${lageId}`;
}

/** Returns the id of the Lage after which a group is named, or undefined for any other group. */
export function lageIdOfGroup({ description }: { description: string }): string | undefined {
  return /^Lage (\d{8}\.\d{10})$/.exec(description)?.[1];
}

/**
 * Says whether a report presents itself as the first of its Lage. Having the Lage's id is not enough: ids have minute
 * resolution, so a Folgemeldung within the first minute has that id too.
 */
export function isFirstReport(report: ReportIds & ReportTypes & { ReportIdSequence: Numeric }): boolean {
  const { ReportId, ReportRootId, ReportType, ReportIdSequence } = report;
  if (!ReportRootId) return true;
  return ReportId === ReportRootId && (Number(ReportType) === SOFORTMELDUNG || Number(ReportIdSequence) === 0);
}

/** Says whether a report presents itself as a Schlussmeldung. Whether it closes the Lage depends on who sent it. */
export function isLastReport({ ReportType, ReportType2 }: ReportTypes): boolean {
  return Number(ReportType) === SCHLUSSMELDUNG || Number(ReportType2) === SCHLUSSMELDUNG;
}
