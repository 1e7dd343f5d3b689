/**
 * The asking side of a late entry: a participant that joins a Lage late fetches the earlier reports from the LDD.
 *
 * The LDD sends each report again as a message of its own, followed by pages of `done` that list every report with its
 * original sender's proof. The repeated messages have the LDD as their sender and may overtake each other, so this
 * module ignores them. It takes content, sender and order from the proofs alone, and checks each proof against the CA
 * certificate. The LDD can therefore leave a report out, but it cannot forge or alter one.
 */
import { VidalError } from "../common/base/errors.js";
import { verifyProof, type Proof } from "../common/protocol/envelope/proof.js";
import type { SentMessage } from "../common/protocol/http/client-api.js";
import type { Trust } from "../common/protocol/pki/trust.js";
import { groupFromRecord, type Group } from "../common/protocol/records/group.js";
import type { ReplayedReport, SituationReport } from "../schemas/index.js";
import { lageIdOf } from "../schemas/lage/identifiers.js";
import { missingNumbersIn } from "./archive-tags.js";
import { isMessage, type Message } from "./message.js";

/** A report from the archive. All of its properties are taken from what its original sender signed. */
export interface ArchivedReport {
  report: SituationReport;
  sender: string;
  /** The name in the certificate of the sender's Lagemodul. */
  senderName: string;
  messageId: string;
  sentDate: string;
  /** The group through which the report was sent, as it was then. */
  group?: Group;
  proof: Proof;
}

export interface LageHistory {
  /** The reports, in the order of the archive. */
  reports: ArchivedReport[];
  /** The numbers that the LDD knows it lacks. A released LDD names none. */
  missingNumbers: number[];
}

async function verifyReplayedReport(trust: Trust, id: string, item: ReplayedReport): Promise<ArchivedReport> {
  const { message, signature, signer, group } = item.Proof;
  const proof = { message: message ?? "", signature, signer, group: group || undefined };
  const proven = await verifyProof(trust, proof);
  const { messageId, sentDate, payload } = JSON.parse(proof.message) as SentMessage;
  const isReport = payload.appId === "vidal_reports" && payload.schemaId === "situationReport";
  const report = isReport ? (JSON.parse(payload.data) as SituationReport) : undefined;
  if (!report || lageIdOf(report) !== id) {
    throw new VidalError("UNTRUSTED", `The LDD replayed a message that is no report on Lage ${id}. Tell its operator.`);
  }
  return {
    report,
    sender: proven.source,
    senderName: proven.lagemodul.name,
    messageId,
    sentDate,
    group: proven.group && groupFromRecord(proven.group),
    proof,
  };
}

/** Says whether every page of `done` has come. With `ProofsOnly`, the answer consists of nothing else. */
export function hasEveryPage(answers: Message[]): boolean {
  const [first] = answers;
  return (
    first !== undefined && isMessage(first, "vidal_reports/done") && answers.length >= Number(first.data.PageCount)
  );
}

/** Reads the LDD's answer to a `situationRequest` for the Lage `id`, and checks each sender's proof. */
export async function historyIn(answers: Message[], trust: Trust, id: string): Promise<LageHistory> {
  // Messages may overtake each other, so the order is taken from the pages of `done`.
  const pages = answers.flatMap((answer) => (isMessage(answer, "vidal_reports/done") ? [answer] : []));
  pages.sort((one, other) => Number(one.data.Page) - Number(other.data.Page));
  const reports: ArchivedReport[] = [];
  for (const item of pages.flatMap((page) => page.data.Reports)) {
    reports.push(await verifyReplayedReport(trust, id, item));
  }
  return { reports, missingNumbers: pages[0]?.data.MissingNumbers || missingNumbersIn(pages[0]?.tags) };
}
