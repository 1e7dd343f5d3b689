/** Who opened a Lage, which reports belong to it, and who may ask for them. */
import { agsOf, areaCovers } from "../../common/protocol/address/ags.js";
import { isGroupFromLageArea } from "../../common/protocol/address/group-origin.js";
import { groupSubtreeOf, parentOid } from "../../common/protocol/address/oid.js";
import type { Group } from "../../common/protocol/records/group.js";
import type { SituationReport } from "../../schemas/index.js";
import {
  groupIn,
  groupNameOf,
  lageNamedIn,
  messageIn,
  REPORT,
  seenGroupsIn,
  type ArchiveEntry,
} from "../archive/entry.js";

/** What the rules need to know of one archived report. */
export interface Report {
  index: number;
  archivedAt: number;
  sender: string;
  /** It presents itself as its Lage's first report. */
  isFirst: boolean;
  isLast: boolean;
  /** The group through which it came, as it was at sending. */
  through?: Group;
  /** Otherwise, the groups named after the Lage when it was archived. */
  seen: Group[];
}

/** A Lage that someone entitled has opened. */
export interface Lage {
  opening: Report;
  /** Its group, in the newest version known. A Lage opened by a direct report may have none. */
  group?: Group;
}

export type ReplayRefusal = "NOT_FOUND" | "LAGE_CLOSED" | "NOT_A_MEMBER";

const MAX_ARCHIVED_GROUPS = 20;

/** Anyone can name thousands of groups after a Lage, and an entry with them all could be neither copied nor checked. */
export function groupsToArchive(rootOid: string, id: string, named: Group[]): Group[] {
  const isLikely = (group: Group): boolean => isGroupFromLageArea(rootOid, group.id, id);
  return [...named.filter(isLikely), ...named.filter((group) => !isLikely(group))].slice(0, MAX_ARCHIVED_GROUPS);
}

/** The entry as a report on this Lage, if it is one. */
export function reportIn(entry: ArchiveEntry, id: string): Report | undefined {
  const message = messageIn(entry);
  if (message.type !== REPORT || lageNamedIn(message) !== id || !entry.signature) return undefined;
  const { ReportId, ReportRootId, ReportIdSequence, ReportType, ReportType2 } = message.data as SituationReport;
  // A Folgemeldung within the first minute has the Lage's id too.
  const isFirst = ReportId === id && (!ReportRootId || Number(ReportType) === 1 || Number(ReportIdSequence) === 0);
  const isLast = Number(ReportType) === 4 || Number(ReportType2) === 4;
  const place = { index: entry.index, archivedAt: Date.parse(entry.archivedAt) };
  return { ...place, sender: message.source, isFirst, isLast, through: groupIn(entry), seen: seenGroupsIn(entry) };
}

/** The earliest first report from a sender whose area covers the id. Until one arrives, a later report stands in. */
function openingOf(rootOid: string, id: string, reports: Iterable<Report>): Report | undefined {
  let standIn: Report | undefined;
  for (const report of reports) {
    const area = agsOf(rootOid, report.sender);
    if (area === undefined || !areaCovers(area, id.slice(0, 8))) continue;
    if (report.isFirst) return report;
    standIn ??= report;
  }
  return standIn;
}

function statesIn({ through, seen }: Report): Group[] {
  return through ? [through, ...seen] : seen;
}

/** Among these groups, the one named after the Lage that `opener` created, or else was handed from within the area. */
export function groupOwnedBy(rootOid: string, id: string, opener: string, groups: Group[]): Group | undefined {
  const named = groups.filter(({ description }) => description === groupNameOf(id));
  const created = named.filter((group) => parentOid(group.id) === groupSubtreeOf(rootOid, opener));
  return (
    created.find(({ owner }) => owner === opener) ??
    created[0] ??
    named.find((group) => group.owner === opener && isGroupFromLageArea(rootOid, group.id, id))
  );
}

/** The Lage as far as the archive alone knows it. `reports` is read several times, each in archive order. */
export function lageIn(rootOid: string, id: string, reports: Iterable<Report>): Lage | undefined {
  const opening = openingOf(rootOid, id, reports);
  if (!opening) return undefined;
  const ownGroupIn = (report: Report): Group | undefined => groupOwnedBy(rootOid, id, opening.sender, statesIn(report));
  let group = opening.through ?? ownGroupIn(opening);
  for (const report of group ? [] : reports) if ((group = ownGroupIn(report))) break;
  for (const report of reports) {
    for (const state of statesIn(report)) if (state.id === group?.id && state.version > group.version) group = state;
  }
  return { opening, group };
}

/** The Lage's group as it was for this report, or failing that, as it was last known. */
function groupFor({ group }: Lage, report: Report): Group | undefined {
  return statesIn(report).find(({ id }) => id === group?.id) ?? group;
}

/** True for a member's report that was sent to the Lage's group, or to the LDD alone. */
export function belongsTo(lage: Lage, report: Report): boolean {
  if (report.index === lage.opening.index) return true;
  if (report.through && report.through.id !== lage.group?.id) return false;
  return groupFor(lage, report)?.members.includes(report.sender) ?? report.sender === lage.opening.sender;
}

/** A static group belongs to the platform, which sends no reports. There, and without a group, the opener leads. */
export function closes(lage: Lage, report: Report): boolean {
  const group = groupFor(lage, report);
  return report.isLast && report.sender === (group?.kind === "dynamic" ? group.owner : lage.opening.sender);
}

/** The indexes of the reports to replay, or why not. `current` is the Lage's group now, unless it is deleted. */
export function answerFor(
  requester: string,
  known: Lage | undefined,
  current: Group | undefined,
  reports: Iterable<Report>,
): number[] | ReplayRefusal {
  if (!known) return "NOT_FOUND";
  const lage = { ...known, group: current ?? known.group };
  const indexes: number[] = [];
  for (const report of reports) {
    if (closes(lage, report)) return "LAGE_CLOSED";
    if (belongsTo(lage, report)) indexes.push(report.index);
  }
  return current?.members.includes(requester) ? indexes : "NOT_A_MEMBER";
}

/**
 * A request can overtake reports that were sent before it. Where one such would change the answer, this is how long the
 * Lage must have been quiet before the answer counts.
 */
export function quietMsBefore(
  answer: number[] | ReplayRefusal,
  requester: string,
  current: Group | undefined,
  lastReport: Report | undefined,
): number {
  if (answer === "LAGE_CLOSED") return 0;
  // A group is deleted right after its Schlussmeldung was sent, and the deletion travels faster.
  if (answer === "NOT_A_MEMBER") return current ? 0 : 2000;
  const getsNewReports = lastReport?.through?.members.includes(requester);
  return answer !== "NOT_FOUND" && getsNewReports ? 0 : 250;
}
