/** What the LDD has decided to answer, and the messages that follow from such a decision. */
import { missingNumbersTag } from "../../client/archive-tags.js";
import type { ErrorAnswer, ReplayedReport } from "../../schemas/index.js";
import type { Archive } from "../archive/archive.js";
import { messageIn, proofIn, REPORT, type ArchiveEntry } from "../archive/entry.js";

export interface AnswerMessage {
  type: string;
  /** A string is a report's content, which is sent byte for byte. */
  data: object | string;
  appVersion?: string;
  tags?: string[];
}

export interface Replay {
  /** The indexes of the entries to replay, split into the pages of `done`. */
  pages: number[][];
  missingNumbers?: number[];
  /** Whether the request has shown that its sender takes `MissingNumbers`. A released Lagemodul would refuse the field. */
  takesMissingNumbers?: boolean;
  proofsOnly?: boolean;
}

/** A decision is stored as JSON until its last message is sent, so one may have been made by an earlier release. */
export type AnswerDecision = { error: ErrorAnswer; tags?: string[] } | Replay | { message: AnswerMessage };

/** One empty page of `done` says that a report is archived. */
export const ARCHIVED: AnswerDecision = { pages: [[]] };
export const NO_ANSWER: AnswerDecision = { pages: [] };

export function replayedReportOf(entry: ArchiveEntry): ReplayedReport {
  const { source, messageId, sentDate } = messageIn(entry);
  return { Sender: source, MessageId: messageId, SentDate: sentDate, Proof: proofIn(entry)! };
}

function* replayMessages(archive: Archive, replay: Replay): Generator<AnswerMessage> {
  const { pages, missingNumbers = [], takesMissingNumbers, proofsOnly } = replay;
  const indexes = pages.flat();
  for (const index of proofsOnly ? [] : indexes) {
    const { data, appVersion } = messageIn(archive.entry(index)).payload;
    yield { type: REPORT, data, appVersion };
  }
  const tags = missingNumbers.length > 0 ? [missingNumbersTag(missingNumbers)] : undefined;
  const MissingNumbers = takesMissingNumbers ? missingNumbers : undefined;
  for (const [i, page] of pages.entries()) {
    const Reports = page.map((index) => replayedReportOf(archive.entry(index)));
    const data = { Count: indexes.length, Page: i + 1, PageCount: pages.length, Reports, MissingNumbers };
    yield { type: "vidal_reports/done", data, tags };
  }
}

export function messagesOf(archive: Archive, decision: AnswerDecision): Iterable<AnswerMessage> {
  if ("error" in decision) return [{ type: "vidal_reports/error", data: decision.error, tags: decision.tags }];
  return "message" in decision ? [decision.message] : replayMessages(archive, decision);
}
