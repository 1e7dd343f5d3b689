/**
 * Answers a `lageFilter` with one page of the requester's Lagen, in the order of their ids. The requester asks for the
 * next page itself, so the LDD keeps no state for it, and the work for one request is bounded.
 *
 * `AsOf` is the time at which the request itself was archived, and `Since` selects every entry from the first of that
 * time on. So the next request misses no entry, even if the LDD's clock is set back in between.
 */
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Group, Groups, Message } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import { MAX_LAGEN_PER_PAGE } from "../../schemas/applications/archive.js";
import { normalise, type LageFilter, type LageList, type LageListError } from "../../schemas/index.js";
import { groupNameOf, lageIdOfGroup } from "../../schemas/lage/identifiers.js";
import { groupOfParticipant } from "../../schemas/lage/leadership.js";
import type { Archive } from "../archive/archive.js";
import { LAGE_FILTER } from "../archive/entry.js";
import type { LddConfig } from "../config.js";
import type { LageSummaries } from "../lagen/lage-summaries.js";
import type { AnswerDecision } from "./answer.js";
import { listItemFor, type ListItem, type ListQuestion } from "./listing-rules.js";
import { replayClosedSince, type ArchivedLage } from "./replay-rules.js";

/** This limit holds for each requester. */
const PAGES_PER_MINUTE = 120;
/** A page ends once it has this many numbers, which keeps it well below the size of a message. */
const NUMBERS_PER_PAGE = 100_000;
/** A page also ends after this many Lagen were examined, or after this time, even if none of them was the requester's. */
const EXAMINED_PER_PAGE = 5000;
const PAGE_MS = 3000;

interface ChangedLagenDeps {
  config: Pick<LddConfig, "listChangedLagen" | "replayClosedLagen">;
  archive: Archive;
  summaries: LageSummaries;
  groups: Pick<Groups, "list">;
  rootOid: string;
}

function refusal(data: LageListError): AnswerDecision {
  return { message: { type: "vidal_archive/error", data } };
}

export class ChangedLagen {
  private readonly rate = new RateLimit(PAGES_PER_MINUTE / 60, PAGES_PER_MINUTE);

  constructor(private readonly deps: ChangedLagenDeps) {}

  async decide(request: Message, askedAt: number): Promise<AnswerDecision> {
    if (!this.deps.config.listChangedLagen) {
      return refusal({
        Code: "UNSUPPORTED",
        Text: `This LDD lists no Lagen. Ask its operator to set "listChangedLagen".`,
      });
    }
    if (request.data === undefined) {
      return refusal({ Code: "UNSUPPORTED", Text: "The LDD cannot read this request. Send it as application/json." });
    }
    if (!this.rate.tryTake(request.source)) {
      const Text = `The LDD answers ${PAGES_PER_MINUTE} such requests a minute. Ask again in a minute.`;
      return refusal({ Code: "RATE_LIMITED", Text });
    }
    const page = await this.page(request.source, request.data as LageFilter, askedAt);
    return { message: { type: "vidal_archive/lageList", data: page } };
  }

  private async page(requester: string, filter: LageFilter, askedAt: number): Promise<LageList> {
    const { config, archive, summaries } = this.deps;
    const { Since, ReportRootIds, After = "" } = normalise(LAGE_FILTER, filter);
    const groups = await this.deps.groups.list();
    const { size } = archive;
    const question: ListQuestion = {
      requester,
      newsFrom: Since ? archive.rangeOf({ from: new Date(Since.toUpperCase()).toISOString() }, size).start : 0,
      listsExpired: Since !== undefined || ReportRootIds !== undefined,
      closedSince: replayClosedSince(config.replayClosedLagen, askedAt),
    };
    const candidates = [...new Set(ReportRootIds ?? this.candidatesFor(question, groups, After, size))];
    const ids = candidates.filter((id) => id > After).sort();
    const groupsById = new Map(groups.map((group) => [group.id, group]));

    const AsOf = new Date(askedAt).toISOString();
    const Items: ListItem[] = [];
    const endAt = performance.now() + PAGE_MS;
    let numberCount = 0;
    for (const [i, id] of ids.entries()) {
      const summary = summaries.of(id, size);
      const item = summary && listItemFor(question, id, summary, this.currentGroup(id, summary.lage, groupsById));
      if (item) {
        Items.push(item);
        numberCount += item.Numbers.length + item.MissingNumbers.length;
      }
      const isFull = Items.length === MAX_LAGEN_PER_PAGE || numberCount >= NUMBERS_PER_PAGE;
      const isSpent = i + 1 === EXAMINED_PER_PAGE || performance.now() > endAt;
      if ((isFull || isSpent) && i + 1 < ids.length) return { AsOf, Items, Next: id };
      await nextTurn();
    }
    return { AsOf, Items };
  }

  /** Returns the Lagen with new entries, one more than a page examines, and those in whose groups the requester is. */
  private candidatesFor({ requester, newsFrom }: ListQuestion, groups: Group[], after: string, size: number): string[] {
    const changed: string[] = [];
    for (const id of this.deps.archive.lagenIn({ start: newsFrom, end: size }, after)) {
      if (changed.push(id) > EXAMINED_PER_PAGE) break;
    }
    const own = groups.filter(({ members }) => members.includes(requester));
    return [...changed, ...own.flatMap((group) => lageIdOfGroup(group) ?? [])];
  }

  /** A Lage that was opened by a direct report may have been given its group since the last report. */
  private currentGroup(id: string, { opening, group }: ArchivedLage, groups: Map<string, Group>): Group | undefined {
    const known = group && groups.get(group.id);
    if (known || opening.through) return known;
    const named = [...groups.values()].filter(({ description }) => description === groupNameOf(id));
    return groupOfParticipant(addressingUnder(this.deps.rootOid), id, opening.sender, named);
  }
}
