/**
 * Decides who opened a Lage, which group is its own, who leads it, and which report closes it. The LDD, the Lagebild
 * and the SDK all decide by these functions.
 *
 * Anyone can write a Lage's id into a report, name a group after the Lage, and hand that group to anyone else without
 * being asked. So neither an id, nor a group's name, nor owning a group proves anything. The rules start from what
 * cannot be forged, the area in an OID. Only an entitled sender opens a Lage, which means one whose area covers the AGS
 * in the Lage's id. The opening report determines the group, and the group's owner leads.
 *
 * Reports count in the order of their arrival, not by the time of sending, which the sender chooses: otherwise a second
 * entitled sender could take over a Lage by backdating a report. The order in the LDD's archive is the authority.
 *
 * The LDD stores none of these decisions, and derives them from its archive each time. Changing a rule here would
 * therefore change the meaning of Lagen that are already archived.
 */
import { areaOfLage, groupNameOf } from "./identifiers.js";

/** What the rules need to know about OIDs and areas. This folder imports nothing, so its callers supply it. */
export interface Addressing {
  /** Returns the AGS in a participant's OID. A foreign OID has none. */
  areaOf: (participant: string) => string | undefined;
  /** Returns the AGS of the participant that created a group. A static group has none. */
  areaOfCreator: (groupId: string) => string | undefined;
  isCreatedBy: (groupId: string, participant: string) => boolean;
  areaCovers: (area: string, ags: string) => boolean;
}

/** One version of a group. */
export interface GroupState {
  id: string;
  owner: string;
  description: string;
  version: number;
  kind: "static" | "dynamic";
}

/** What the rules need to know about one report. */
export interface ReportFacts<G extends GroupState = GroupState> {
  sender: string;
  /** The result of `isFirstReport`. */
  isFirst: boolean;
  /** The result of `isLastReport`. */
  isLast: boolean;
  /** The group through which the report was sent, as it was then. A direct report has none. */
  through?: G;
  /** If the report did not come through a group named after its Lage: the groups of that name when it arrived. */
  seen: G[];
}

type GroupOf<R extends ReportFacts> = R["seen"][number];

export interface OpenedLage<R extends ReportFacts = ReportFacts> {
  opening: R;
  /** The newest known version of the Lage's group. A Lage that was opened by a direct report may have no group. */
  group?: GroupOf<R>;
}

const MAX_SEEN_GROUPS = 20;

function coversLage({ areaCovers }: Addressing, lageId: string, area: string | undefined): boolean {
  return area !== undefined && areaCovers(area, areaOfLage(lageId));
}

export function isEntitled(addressing: Addressing, lageId: string, sender: string): boolean {
  return coversLage(addressing, lageId, addressing.areaOf(sender));
}

export function hasEntitledCreator(addressing: Addressing, lageId: string, groupId: string): boolean {
  return coversLage(addressing, lageId, addressing.areaOfCreator(groupId));
}

/**
 * Chooses which of the groups named after a Lage to store with a report, as `seen`. Anyone can create thousands of
 * them, so the list is cut, and the groups of entitled creators come first.
 */
export function groupsToStore<G extends GroupState>(addressing: Addressing, lageId: string, named: G[]): G[] {
  const likely = named.filter(({ id }) => hasEntitledCreator(addressing, lageId, id));
  const others = named.filter(({ id }) => !hasEntitledCreator(addressing, lageId, id));
  return [...likely, ...others].slice(0, MAX_SEEN_GROUPS);
}

/**
 * Picks a participant's group among the groups named after a Lage. A group that the participant created comes first,
 * even if it has been handed on. Failing that, a group counts that it owns and whose creator is entitled.
 */
export function groupOfParticipant<G extends GroupState>(
  addressing: Addressing,
  lageId: string,
  participant: string,
  named: G[],
): G | undefined {
  const created = named.filter(({ id }) => addressing.isCreatedBy(id, participant));
  return (
    created.find(({ owner }) => owner === participant) ??
    created[0] ??
    named.find(({ id, owner }) => owner === participant && hasEntitledCreator(addressing, lageId, id))
  );
}

/**
 * Finds a Lage's opening report and group, or returns undefined if no entitled sender has reported. The earliest first
 * report of an entitled sender opens the Lage. That report can be overtaken, so until it arrives, the earliest other
 * report of an entitled sender stands in for it. `reports` is in the order of arrival, and is read several times.
 */
export function findOpenedLage<R extends ReportFacts>(
  addressing: Addressing,
  lageId: string,
  reports: Iterable<R>,
): OpenedLage<R> | undefined {
  let opening: R | undefined;
  for (const report of reports) {
    if (!isEntitled(addressing, lageId, report.sender)) continue;
    if (report.isFirst) return lageOpenedBy(addressing, lageId, report, reports);
    opening ??= report;
  }
  return opening && lageOpenedBy(addressing, lageId, opening, reports);
}

/**
 * Finds the group that follows from an opening report: the one through which it came. If it came directly, the group is
 * the opener's group of the Lage's name, as the opening report shows it, or else the earliest report that shows one.
 */
export function lageOpenedBy<R extends ReportFacts>(
  addressing: Addressing,
  lageId: string,
  opening: R,
  reports: Iterable<R>,
): OpenedLage<R> {
  function openersGroupIn(candidates: Iterable<R>): GroupOf<R> | undefined {
    for (const report of candidates) {
      const named = groupStatesIn(report).filter(({ description }) => description === groupNameOf(lageId));
      const found = groupOfParticipant(addressing, lageId, opening.sender, named);
      if (found) return found;
    }
    return undefined;
  }

  let group = opening.through ?? openersGroupIn([opening]) ?? openersGroupIn(reports);
  for (const report of reports) {
    for (const state of groupStatesIn(report)) {
      if (state.id === group?.id && state.version > group.version) group = state;
    }
  }
  return { opening, group };
}

/** Says whether another order of arrival would give the Lage another opener or another group. */
export function hasRivalOpenings(addressing: Addressing, lageId: string, reports: ReportFacts[]): boolean {
  const openings = reports.filter(({ isFirst, sender }) => isFirst && isEntitled(addressing, lageId, sender));
  return new Set(openings.map(({ sender, through }) => `${sender} ${through?.id}`)).size > 1;
}

function groupStatesIn({ through, seen }: ReportFacts): GroupState[] {
  return through ? [through, ...seen] : seen;
}

/** Returns the Lage's group as it was at the time of this report, or if that is unknown, as it was last known. */
export function groupAt<R extends ReportFacts>({ group }: OpenedLage<R>, report: R): GroupOf<R> | undefined {
  return groupStatesIn(report).find(({ id }) => id === group?.id) ?? group;
}

/**
 * The owner of the Lage's group leads. A static group belongs to the platform, which sends no reports, so with a static
 * group or none, the opener leads.
 */
export function leadOf(group: Pick<GroupState, "owner" | "kind"> | undefined, opener: string): string {
  return group?.kind === "dynamic" ? group.owner : opener;
}

/** Says whether a report's sender led the Lage at the time of that report. */
export function isFromLead<R extends ReportFacts>(lage: OpenedLage<R>, report: R): boolean {
  return report.sender === leadOf(groupAt(lage, report), lage.opening.sender);
}

/** Only the lead's Schlussmeldung closes a Lage, by whatever way it came. Deleting the group closes nothing. */
export function closesLage<R extends ReportFacts>(lage: OpenedLage<R>, report: R): boolean {
  return report.isLast && isFromLead(lage, report);
}
