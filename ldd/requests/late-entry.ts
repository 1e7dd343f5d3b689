/**
 * Late entry: a participant that joins a Lage late sends a `situationRequest`, and the LDD replays the Lage's reports
 * to it. This file decides on the answer. `answer.ts` builds its messages, and `answer-sender.ts` sends them.
 *
 * The archive shows who opened the Lage and which group is its own. That group is then looked up afresh, since the
 * requester may have been added a moment ago, and only its members get the reports. Each report is replayed unchanged,
 * as a message of its own. Pages of `done` follow, which list the reports in archive order with their senders' proofs,
 * so that the requester need not trust the LDD.
 *
 * Messages from different senders can overtake each other. A newcomer's request may arrive before the last report that
 * was sent without it in the group, and the newcomer would then never get that report. Likewise, a group's deletion
 * travels faster than the Schlussmeldung before it, and the answer would be NOT_A_MEMBER in place of LAGE_CLOSED. In
 * such cases the LDD waits until the Lage has had no new entry for a moment, and decides again if one has come. After
 * five seconds it answers with what it has, so that a busy Lage cannot hold up its answers for ever.
 */
import type { Group, Message, VidalClient } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { hasCode } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { MAX_PAGE_ITEMS } from "../../schemas/applications/vidal-fields.js";
import { normalise, type SituationRequest } from "../../schemas/index.js";
import { groupNameOf } from "../../schemas/lage/identifiers.js";
import { findOpenedLage, groupOfParticipant } from "../../schemas/lage/leadership.js";
import type { Archive } from "../archive/archive.js";
import { lageNamedIn, REQUEST } from "../archive/entry.js";
import type { LddConfig } from "../config.js";
import { summariseLage } from "../lagen/lage-summary.js";
import { replayedReportOf, type AnswerDecision } from "./answer.js";
import { LageReports, reportIn } from "./lage-reports.js";
import { answerFor, quietMsBefore, replayClosedSince, type ArchivedLage, type ReplayRefusal } from "./replay-rules.js";

interface Question {
  id: string;
  requester: string;
  askedAt: number;
  /** See `answerFor`. */
  closedSince: number | undefined;
}

/** A page leaves room in a request for the envelope, the `RequestId` and the tags. */
const PAGE_BYTES = LIMITS.requestBytes - 32 * 1024;

const LONGEST_WAIT_FOR_QUIET_MS = 5000;

const REFUSAL_TEXTS: Record<ReplayRefusal, (id: string) => string> = {
  NOT_FOUND: (id) => `The archive holds no Lage ${id}. Check the id, and that the LDD is in the Lage's group.`,
  LAGE_CLOSED: (id) => `Lage ${id} has ended with its Schlussmeldung. Ask the LDD's operator for an export.`,
  NOT_A_MEMBER: (id) => `You are not a member of the group of Lage ${id}. Ask its lead to add you.`,
};

export class LateEntry {
  constructor(
    private readonly client: VidalClient,
    private readonly archive: Archive,
    private readonly config: Pick<LddConfig, "replayClosedLagen">,
    private readonly rootOid: string,
    private readonly log: Log,
  ) {}

  async decide(request: Message, askedAt: number, signal: AbortSignal): Promise<AnswerDecision> {
    const id = lageNamedIn(request);
    if (id === undefined) {
      return { error: { Code: "UNSUPPORTED", Text: "The LDD cannot read this request. Send it as application/json." } };
    }
    const asked = request.data as SituationRequest;
    const { IncludeClosed, Numbers, ProofsOnly } = normalise(REQUEST, asked);
    const closedSince = IncludeClosed ? replayClosedSince(this.config.replayClosedLagen, askedAt) : undefined;
    const { answer, lage, reports } = await this.answerOnceQuiet(
      { id, requester: request.source, askedAt, closedSince },
      signal,
    );
    if (typeof answer === "string") return { error: { Code: answer, Text: REFUSAL_TEXTS[answer](id) } };
    const missingNumbers = lage ? summariseLage(lage, reports).missingNumbers : [];
    return {
      pages: this.paginate(Numbers ? this.withNumbers(id, answer, new Set(Numbers)) : answer, missingNumbers),
      missingNumbers,
      takesMissingNumbers: "IncludeClosed" in asked || "Numbers" in asked || "ProofsOnly" in asked,
      proofsOnly: ProofsOnly,
    };
  }

  private withNumbers(id: string, indexes: number[], numbers: Set<number>): number[] {
    return indexes.filter((index) => numbers.has(reportIn(this.archive.entry(index), id)!.number));
  }

  private async answerOnceQuiet(
    { id, requester, askedAt, closedSince }: Question,
    signal: AbortSignal,
  ): Promise<{ answer: number[] | ReplayRefusal; lage?: ArchivedLage; reports: LageReports }> {
    const giveUpAt = performance.now() + LONGEST_WAIT_FOR_QUIET_MS;
    for (;;) {
      const { size } = this.archive;
      const reports = new LageReports(this.archive, id, size);
      const lage = findOpenedLage(addressingUnder(this.rootOid), id, reports);
      const current = lage && (await this.currentGroup(id, lage));
      const answer = answerFor(requester, lage, current, reports, closedSince);
      const quietMs = quietMsBefore(answer, requester, current, reports.last);
      if (quietMs === 0 || performance.now() > giveUpAt) return { answer, lage, reports };
      const quietSinceMs = Date.now() - Math.max(askedAt, reports.last?.archivedAt ?? 0);
      await pause(Math.max(0, quietMs - Math.max(0, quietSinceMs)), signal);
      signal.throwIfAborted();
      if (!this.archive.hasEntriesSince(id, size)) return { answer, lage, reports };
    }
  }

  /**
   * Returns the Lage's group as it is now. A Lage that was opened by a direct report may have been given its group
   * since the last report, so for such a Lage the group is also searched for by its name.
   */
  private async currentGroup(id: string, { opening, group }: ArchivedLage): Promise<Group | undefined> {
    const known = group && (await this.lookUpGroup(group.id));
    if (known || opening.through) return known;
    const named = await this.client.groups.list({ description: groupNameOf(id) });
    const owned = groupOfParticipant(addressingUnder(this.rootOid), id, opening.sender, named);
    return owned && this.lookUpGroup(owned.id);
  }

  private async lookUpGroup(groupId: string): Promise<Group | undefined> {
    try {
      return await this.client.groups.get(groupId);
    } catch (error) {
      if (hasCode(error, "NOT_FOUND")) return undefined;
      throw error;
    }
  }

  private paginate(indexes: number[], missingNumbers: number[]): number[][] {
    const room = PAGE_BYTES - JSON.stringify(missingNumbers).length;
    const pages: number[][] = [[]];
    let pageBytes = 0;
    for (const index of indexes) {
      // The content travels as a string within the request, so it is escaped once more.
      const bytes = Buffer.byteLength(JSON.stringify(JSON.stringify(replayedReportOf(this.archive.entry(index)))));
      if (bytes > room) {
        this.log.warn({ index }, "A report is too large to be replayed with its proof. It is in the Lage's export");
        continue;
      }
      if (pageBytes + bytes > room || pages.at(-1)!.length === MAX_PAGE_ITEMS) {
        pages.push([]);
        pageBytes = 0;
      }
      pages.at(-1)!.push(index);
      pageBytes += bytes;
    }
    return pages;
  }
}
