/**
 * The asking side of a late entry: a participant that joins a Lage late fetches the earlier reports from the LDD.
 *
 * The LDD sends each report again as a message of its own, followed by pages of `done` that list every report with its
 * original sender's proof. The repeated messages have the LDD as their sender and may overtake each other, so this
 * module ignores them. It takes content, sender and order from the proofs alone, and checks each proof against the CA
 * certificate. The LDD can therefore leave a report out, but it cannot forge or alter one.
 */
import { readNamedFile } from "../common/base/config/config-file.js";
import { VidalError } from "../common/base/errors.js";
import { verifyProof, type Proof } from "../common/protocol/envelope/proof.js";
import type { Account, SentMessage } from "../common/protocol/http/client-api.js";
import { Trust } from "../common/protocol/pki/trust.js";
import { groupFromRecord, type Group } from "../common/protocol/records/group.js";
import type { ReplayedReport, SituationReport } from "../schemas/index.js";
import { lageIdOf } from "../schemas/lage/identifiers.js";
import { isMessage, type Content, type Message } from "./message.js";
import type { RequestOptions } from "./request.js";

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

export type HistoryOptions = Pick<RequestOptions, "timeoutSeconds">;

/** What fetching a history needs of `VidalClient`. */
export interface HistoryClient {
  account(): Promise<Account>;
  request(
    destination: string,
    type: "vidal_reports/situationRequest",
    data: Content<"vidal_reports/situationRequest">,
    options: RequestOptions,
  ): Promise<Message[]>;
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

/** Asks the LDD for a Lage's reports so far, and checks each sender's proof against the CA certificate in `caFile`. */
export async function fetchLageHistory(
  client: HistoryClient,
  caFile: string | undefined,
  id: string,
  options: HistoryOptions = {},
): Promise<ArchivedReport[]> {
  const { ldd } = (await client.account()).services;
  if (!ldd || !caFile) {
    const remedy = ldd ? `Set "ca" in the profile.` : `Set "services.ldd" in the Lagemodul's configuration.`;
    throw new VidalError("INVALID_CONFIGURATION", `A late entry needs the LDD and the CA certificate. ${remedy}`);
  }
  const trust = new Trust(readNamedFile(caFile, "the CA certificate"));
  const answers = await client.request(ldd, "vidal_reports/situationRequest", { ReportRootId: id }, options);
  // Messages may overtake each other, so the order is taken from the pages of `done`.
  const pages = answers.flatMap((answer) => (isMessage(answer, "vidal_reports/done") ? [answer.data] : []));
  pages.sort((one, other) => Number(one.Page) - Number(other.Page));
  const reports: ArchivedReport[] = [];
  for (const item of pages.flatMap((page) => page.Reports)) reports.push(await verifyReplayedReport(trust, id, item));
  return reports;
}
