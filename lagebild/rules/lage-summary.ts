/** What a Lage's reports add up to. Anyone can write a Lage's id, so only its lead's reports set figures or close it. */
import { areaCovers } from "../../common/protocol/address/ags.js";
import type { Group } from "../../client/index.js";
import type { Normalised, SituationReport } from "../../schemas/index.js";

export const REPORT = "vidal_reports/situationReport";
export const REPORT_TYPES = { 1: "Sofortmeldung", 2: "Folgemeldung", 3: "Zusatzmeldung", 4: "Schlussmeldung" } as const;

export type Report = Normalised<SituationReport>;

/** A report as it reached us, or left us. */
export interface StoredReport {
  messageId: string;
  sender: string;
  /** From the sender's OID; a foreign one has none. */
  senderAgs?: string;
  sentAt: string;
  /** The group through which it went, as it was then. */
  group?: Pick<Group, "id" | "owner" | "kind">;
  via: "inbox" | "archive" | "outbox";
  report: Report;
}

export interface LageSummary {
  id: string;
  ags: string;
  /** The lead's latest report. */
  latest: StoredReport;
  count: number;
  nextNumber: number;
  /** Numbers below the lead's highest that no report has. */
  gaps: number[];
  groupId?: string;
  exercise: boolean;
  closed: boolean;
  /** No report is from a sender whose area covers the one in the id. */
  foreign: boolean;
}

export function lageIdOf(report: Pick<Report, "ReportId" | "ReportRootId">): string {
  return report.ReportRootId ?? report.ReportId;
}

export function groupNameOf(id: string): string {
  return `Lage ${id}`;
}

export function lageIdIn({ description }: Group): string | undefined {
  return /^Lage (\d{8}\.\d{10})$/.exec(description)?.[1];
}

export function isLast({ ReportType, ReportType2 }: Pick<Report, "ReportType" | "ReportType2">): boolean {
  return ReportType === 4 || ReportType2 === 4;
}

export function reportTypeName({ ReportType, ReportType2 }: Pick<Report, "ReportType" | "ReportType2">): string {
  const second = ReportType2 && ReportType2 !== ReportType ? ` und ${REPORT_TYPES[ReportType2]}` : "";
  return REPORT_TYPES[ReportType] + second;
}

export function lageTitleOf({ EventType, EventLocation }: Partial<Report>): string {
  return [EventType, EventLocation].filter(Boolean).join(", ") || "Ohne Stichwort";
}

/** Oldest first, whatever the order of arrival. */
export function inTimeOrder(entries: StoredReport[]): StoredReport[] {
  const since = (one: StoredReport, other: StoredReport): number => Date.parse(one.sentAt) - Date.parse(other.sentAt);
  return entries.toSorted(
    (one, other) =>
      since(one, other) || numberOf(one) - numberOf(other) || one.messageId.localeCompare(other.messageId),
  );
}

/** How new a report's content is: its own time, unless that lies after its sending. */
export function contentTimeOf({ report, sentAt }: StoredReport): number {
  return Math.min(Date.parse(report.ReportTimestamp), Date.parse(sentAt));
}

function numberOf({ report }: StoredReport): number {
  return report.ReportIdSequence;
}

function isEntitled({ senderAgs, report }: StoredReport): boolean {
  return senderAgs !== undefined && areaCovers(senderAgs, lageIdOf(report).slice(0, 8));
}

/** The lead's reports by their numbers, which no clock can disturb, and the Lage's group. `entries` is not empty. */
export function leadOf(entries: StoredReport[]): { reports: StoredReport[]; groupId?: string } {
  const sorted = inTimeOrder(entries);
  const entitled = sorted.filter(isEntitled);
  const opening = entitled.find((entry) => numberOf(entry) === 0) ?? entitled[0] ?? sorted[0]!;
  // Anyone can hand a group to the opener unasked, so an outsider's report says nothing about which group is the Lage's.
  const witnesses = entitled.length > 0 ? entitled : sorted;
  const groupId = (opening.group ?? witnesses.find(({ group }) => group?.owner === opening.sender)?.group)?.id;
  const leads = ({ group, sender }: StoredReport): boolean =>
    sender === (group && group.id === groupId && group.kind === "dynamic" ? group.owner : opening.sender);
  const reports = sorted.filter(leads);
  return {
    reports: (reports.length > 0 ? reports : [opening]).sort((one, other) => numberOf(one) - numberOf(other)),
    groupId,
  };
}

export function summarise(entries: StoredReport[]): LageSummary {
  const { reports, groupId } = leadOf(entries);
  const latest = reports.at(-1)!;
  const id = lageIdOf(latest.report);
  const belonging = [...reports, ...entries.filter(({ group }) => group && group.id === groupId)];
  const numbers = new Set(belonging.map(numberOf));
  let nextNumber = numberOf(latest) + 1;
  while (numbers.has(nextNumber)) nextNumber++;
  const fromOwner = ({ group, sender }: StoredReport): boolean => group?.kind !== "dynamic" || group.owner === sender;
  return {
    id,
    ags: id.slice(0, 8),
    latest,
    groupId,
    count: entries.length,
    nextNumber,
    gaps: Array.from({ length: numberOf(latest) }, (_, number) => number).filter((number) => !numbers.has(number)),
    // A report that forgets the mark must not turn an Übung into an emergency.
    exercise: reports.findLast(({ report }) => report.Exercise !== undefined)?.report.Exercise ?? false,
    closed: reports.some((entry) => isLast(entry.report) && fromOwner(entry)),
    foreign: !entries.some(isEntitled),
  };
}
