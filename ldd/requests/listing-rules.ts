/** Decides which Lagen the LDD lists to a participant, and what it says about each. */
import type { Group } from "../../common/protocol/records/group.js";
import type { LageList } from "../../schemas/index.js";
import type { LageSummary } from "../lagen/lage-summary.js";
import { membersAt } from "./replay-rules.js";

export type ListItem = LageList["Items"][number];

export interface ListQuestion {
  requester: string;
  /** Only the entries from this index on are news to the requester. */
  newsFrom: number;
  /** Whether a closed Lage is listed although it is no longer replayed, so that the requester learns of its end. */
  listsExpired: boolean;
  /** See `answerFor`. */
  closedSince: number | undefined;
}

/**
 * Returns what to say about a Lage, or undefined if it is not the requester's or has not changed. `current` is the Lage's
 * group as it is now. If that group was deleted without a Schlussmeldung, its last known members are told, since one of
 * them may hold that report.
 */
export function listItemFor(
  { requester, newsFrom, listsExpired, closedSince }: ListQuestion,
  id: string,
  { lage, latest, closing, numbers, missingNumbers }: LageSummary,
  current: Group | undefined,
): ListItem | undefined {
  const members = closing ? membersAt(lage, closing) : ((current ?? lage.group)?.members ?? [lage.opening.sender]);
  if (!members.includes(requester)) return undefined;
  // Adding a member leaves no entry in the archive, and yet the whole Lage is news to that member.
  const isNewcomer = !closing && !membersAt(lage, latest).includes(requester);
  if (latest.index < newsFrom && !isNewcomer) return undefined;
  const Fetchable = closing ? closedSince !== undefined && closing.archivedAt >= closedSince : current !== undefined;
  if (closing && !Fetchable && !listsExpired) return undefined;
  const stateIfNotClosed = lage.group && !current ? "dissolved" : "open";
  return {
    ReportRootId: id,
    State: closing ? "closed" : stateIfNotClosed,
    Fetchable,
    ChangedAt: new Date(latest.archivedAt).toISOString(),
    Numbers: numbers,
    MissingNumbers: missingNumbers,
  };
}
