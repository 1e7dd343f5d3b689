/**
 * Works out what the stored reports of a Lage add up to. Anyone can write a Lage's id into a report, so only the lead's
 * reports set its figures or close it.
 *
 * `schemas/lage/` decides who leads, by the order in which reports reached the LDD's archive. A Lagebild knows that
 * order only for the reports that the LDD has replayed to it. It puts those first, and the others after them in its own
 * order of arrival. If the order makes a difference, the summary says `contested`, and the Lagebild asks the LDD.
 */
import { areaOfLage, groupNameOf, isFirstReport, isLastReport, lageIdOf } from "../../schemas/lage/identifiers.js";
import {
  closesLage,
  findOpenedLage,
  hasRivalOpenings,
  isFromLead,
  lageOpenedBy,
  type Addressing,
  type GroupState,
  type ReportFacts,
} from "../../schemas/lage/leadership.js";
import { missingNumbersBelow, nextNumberAfter } from "../../schemas/lage/numbering.js";
import { inTimeOrder, numberOf, wasReplayed, type StoredReport } from "./stored-report.js";

/** Raise this when the rules change, so that stored summaries are worked out again at the next start. */
export const RULES_VERSION = 3;

/** A summary is stored as JSON, so its keys must not be renamed. */
export interface LageSummary {
  id: string;
  ags: string;
  opener: string;
  /** The lead's report with the highest number. */
  latest: StoredReport;
  count: number;
  nextNumber: number;
  /** The numbers below the lead's highest that no report has. */
  gaps: number[];
  /** A number that the lead has used a second time, in a report that was sent after `latest`. */
  reusedNumber?: number;
  groupId?: string;
  exercise: boolean;
  closed: boolean;
  /** True if no report is from a sender whose area covers the one in the Lage's id. */
  foreign: boolean;
  /** True if several reports could have opened the Lage, so that only the LDD knows which one did. */
  contested: boolean;
  rulesVersion: number;
}

interface Facts extends ReportFacts {
  stored: StoredReport;
}

interface Leadership extends Pick<LageSummary, "id" | "opener" | "groupId" | "closed" | "foreign" | "contested"> {
  /** The lead's reports, ordered by their numbers, which no clock can disturb. The list is never empty. */
  leadReports: StoredReport[];
}

function inArchiveOrder(arrivals: StoredReport[]): StoredReport[] {
  const positionOf = ({ replayPosition = arrivals.length }: StoredReport): number => replayPosition;
  const replayed = arrivals.filter(wasReplayed).sort((one, other) => positionOf(one) - positionOf(other));
  return [...replayed, ...arrivals.filter((report) => !wasReplayed(report))];
}

/** Returns the facts of each report, in the archive's order as far as that is known. */
function factsOf(lageId: string, arrivals: StoredReport[]): Facts[] {
  const facts = new Map<StoredReport, Facts>();
  // Where the groups at a report's arrival were not stored, they count as the reports sent before it show them.
  const earlierGroups = new Map<string, GroupState>();
  for (const stored of inTimeOrder(arrivals)) {
    const { sender, group, report } = stored;
    const isThroughNamedGroup = group?.description === groupNameOf(lageId);
    facts.set(stored, {
      stored,
      sender,
      isFirst: isFirstReport(report),
      // If the LDD replays a Schlussmeldung as part of an open Lage, it has judged that this report closes nothing.
      isLast: isLastReport(report) && (!wasReplayed(stored) || stored.replayedAsClosed === true),
      through: group,
      seen: stored.seenGroups ?? (isThroughNamedGroup ? [] : [...earlierGroups.values()]),
    });
    if (isThroughNamedGroup) earlierGroups.set(group.id, group);
  }
  return inArchiveOrder(arrivals).map((stored) => facts.get(stored)!);
}

/** `arrivals` holds the reports of one Lage in the order of their arrival, and at least one. */
export function leadershipOf(arrivals: StoredReport[], groupAddressing: Addressing): Leadership {
  const id = lageIdOf(arrivals[0]!.report);
  const senderAreas = new Map(arrivals.map(({ sender, senderAgs }) => [sender, senderAgs]));
  const addressing: Addressing = { ...groupAddressing, areaOf: (sender) => senderAreas.get(sender) };
  const reports = factsOf(id, arrivals);
  const entitledLage = findOpenedLage(addressing, id, reports);
  // Without an entitled sender the LDD knows no Lage. The Stab must see the reports anyway, so the oldest stands in.
  const [oldest] = inTimeOrder(arrivals);
  const lage =
    entitledLage ??
    lageOpenedBy(
      addressing,
      id,
      reports.find(({ stored }) => stored === oldest)!,
      reports,
    );
  const { opening } = lage;
  // A direct opening report may be older than the group, whose later owner then says nothing about it.
  const fromLead = reports.filter((report) => isFromLead(lage, report) || (report === opening && !opening.through));
  const leadReports = inTimeOrder((fromLead.length > 0 ? fromLead : [opening]).map(({ stored }) => stored));
  return {
    id,
    opener: opening.sender,
    groupId: lage.group?.id,
    // The LDD may know of a hand-over that no report shows, so its word counts if it has shown a Schlussmeldung.
    closed: reports.some((report) => closesLage(lage, report) || (report.isLast && report.stored.replayedAsClosed)),
    foreign: entitledLage === undefined,
    contested: hasRivalOpenings(addressing, id, reports),
    leadReports: leadReports.sort((one, other) => numberOf(one) - numberOf(other)),
  };
}

/**
 * A lead that was restored from a backup while the LDD was away counts on from an old number. Reports rank by number, so
 * its newest figures then lose against older ones, and the Stab must be told. A low number that is merely sent late, as
 * in a resend, has not been used before. `leadReports` is ordered by number, and within a number by the time of sending.
 */
function reusedNumberIn(leadReports: StoredReport[]): number | undefined {
  const latestSentAt = Date.parse(leadReports.at(-1)!.sentAt);
  const reuse = leadReports.findLast((report, index) => {
    const previous = leadReports[index - 1];
    return previous && numberOf(previous) === numberOf(report) && Date.parse(report.sentAt) > latestSentAt;
  });
  return reuse && numberOf(reuse);
}

export function summariseLage(arrivals: StoredReport[], addressing: Addressing): LageSummary {
  const { id, opener, groupId, closed, foreign, contested, leadReports } = leadershipOf(arrivals, addressing);
  const latest = leadReports.at(-1)!;
  const throughGroup = arrivals.filter(({ group }) => group && group.id === groupId);
  const taken = new Set([...leadReports, ...throughGroup].map(numberOf));
  return {
    id,
    ags: areaOfLage(id),
    opener,
    latest,
    groupId,
    count: arrivals.length,
    nextNumber: nextNumberAfter(numberOf(latest), taken),
    gaps: missingNumbersBelow(numberOf(latest), taken),
    reusedNumber: reusedNumberIn(leadReports),
    // A report that forgets the mark must not turn an Übung into an emergency.
    exercise: leadReports.findLast(({ report }) => report.Exercise !== undefined)?.report.Exercise ?? false,
    closed,
    foreign,
    contested,
    rulesVersion: RULES_VERSION,
  };
}
