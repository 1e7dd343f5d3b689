/**
 * Opens a Lage, sends its reports and closes it, for the participant that leads it. The rules are in `schemas/lage/`.
 */
import { hasCode, VidalError } from "../common/base/errors.js";
import { oneAtATime } from "../common/base/time/one-at-a-time.js";
import { MINUTE_MS } from "../common/base/time/units.js";
import type { Proof } from "../common/protocol/envelope/proof.js";
import type { Account } from "../common/protocol/http/client-api.js";
import type { Group } from "../common/protocol/records/group.js";
import { normalise, type SituationReport } from "../schemas/index.js";
import {
  FOLGEMELDUNG,
  groupNameOf,
  isLastReport,
  lageIdOf,
  SCHLUSSMELDUNG,
  SOFORTMELDUNG,
} from "../schemas/lage/identifiers.js";
import { groupOfParticipant, hasEntitledCreator } from "../schemas/lage/leadership.js";
import { FIRST_NUMBER, nextNumberAfter } from "../schemas/lage/numbering.js";
import type { ArchiveClient, HistoryOptions } from "./archive.js";
import type { Groups } from "./groups.js";
import { addressingUnder } from "./lage-addressing.js";
import type { ArchivedReport } from "./late-entry.js";
import type { SendOptions } from "./message.js";
import { UnconfirmedReports, type HandInClient } from "./unconfirmed-reports.js";

type FilledIn = "ReportId" | "ReportRootId" | "ReportIdSequence" | "ReportType" | "ReportTimestamp";
type Without<T, K> = { [Key in keyof T as Exclude<Key, K>]: T[Key] };

/** A Lage's first report. Ids, number, type and time are filled in; `ReportType2: 4` makes it the last one too. */
export type FirstReport = Without<SituationReport, FilledIn> & { ReportTimestamp?: string };

/** What has changed since the last report. A `null` leaves a field out. Every report needs its own approval. */
export type ReportChanges = Partial<FirstReport> & { ReportApprovalOfficer: string; ReportType?: 2 | 3 };

export interface SentReport {
  messageId: string;
  report: SituationReport;
  /** With its proof, the report is handed in if the LDD does not confirm it. See `VidalClient.proofOf`. */
  proof?: Proof;
}

/** What leading a Lage needs of `VidalClient`. */
interface LageClient extends HandInClient {
  oid: string;
  groups: Groups;
  archive: ArchiveClient;
  account(): Promise<Account>;
}

const MINUTES_PER_DAY = 1440;

/** Builds a report's id, `AGS.yymmddhhmm`, in Berlin time. */
export function reportId(ags: string, time: Date): string {
  const digits = time.toLocaleString("sv-SE", { timeZone: "Europe/Berlin" }).replace(/\D/g, "");
  return `${ags}.${digits.slice(2, 12)}`;
}

/**
 * Yields the ids that a new Lage may try, in order. Ids have minute resolution, so a second Lage within one minute takes
 * the next free one, up to a day ahead.
 */
export function* candidateLageIds(ags: string, timeMs: number): Generator<string> {
  for (let minutes = 0; minutes < MINUTES_PER_DAY; minutes++)
    yield reportId(ags, new Date(timeMs + minutes * MINUTE_MS));
}

function timeOf(report: { ReportTimestamp?: string }): Date {
  const time = new Date(report.ReportTimestamp ?? Date.now());
  if (!Number.isNaN(time.getTime())) return time;
  throw new VidalError("INVALID_PAYLOAD", "ReportTimestamp must be a time such as 2026-07-14T21:05:00+02:00.");
}

/** An open Lage, as the participant that leads it works with it. */
export class Lage {
  readonly id: string;
  group: Group;
  /** The latest report. Keep it to `resume` the Lage after a restart. */
  last: SentReport;
  /** Reports are sent one at a time, so that two never get the same number. */
  private readonly serialise = oneAtATime();

  /** @internal */
  constructor(
    private readonly client: LageClient,
    private readonly unconfirmed: UnconfirmedReports,
    private readonly addresses: { ags: string; ldd: string },
    id: string,
    group: Group,
    last: SentReport,
  ) {
    this.id = id;
    this.group = group;
    this.last = last;
    unconfirmed.watch(addresses.ldd, last);
  }

  /** Sends a Folgemeldung: the last report with these changes. With `ReportType2: 4` it closes the Lage too. */
  report(changes: ReportChanges, options?: SendOptions): Promise<SentReport> {
    return this.serialise(async () => {
      if (isLastReport(this.last.report))
        throw new VidalError("CONFLICT", `Lage ${this.id} is closed. Open a new one.`);
      await this.sendNext(changes, changes.ReportType ?? FOLGEMELDUNG, options);
      if (isLastReport(this.last.report)) await this.deleteGroup();
      return this.last;
    });
  }

  /**
   * Sends the Schlussmeldung and then deletes the group. Every member still gets the report. A second call sends no
   * second Schlussmeldung.
   */
  close(changes: ReportChanges, options?: SendOptions): Promise<SentReport> {
    return this.serialise(async () => {
      if (!isLastReport(this.last.report)) await this.sendNext(changes, SCHLUSSMELDUNG, options);
      await this.deleteGroup();
      return this.last;
    });
  }

  async add(...members: string[]): Promise<void> {
    this.group = await this.client.groups.update(this.group.id, { add: members });
  }

  async remove(...members: string[]): Promise<void> {
    if (members.includes(this.addresses.ldd)) {
      throw new VidalError("INVALID_REQUEST", "The LDD stays in every Lage's group. Remove only other members.");
    }
    this.group = await this.client.groups.update(this.group.id, { remove: members });
  }

  /** Gives the lead to another participant, which goes on with `resume`. */
  async handOver(owner: string): Promise<void> {
    this.group = await this.client.groups.update(this.group.id, { owner });
  }

  private async deleteGroup(): Promise<void> {
    await this.client.groups.delete(this.group.id).catch((error: unknown) => {
      if (!hasCode(error, "NOT_FOUND")) throw error;
    });
  }

  private async sendNext(changes: ReportChanges, type: number, options?: SendOptions): Promise<void> {
    if (this.group.owner !== this.client.oid) {
      throw new VidalError("FORBIDDEN", `Lage ${this.id} was handed over. Leave its reports to ${this.group.owner}.`);
    }
    const time = timeOf(changes);
    const merged = {
      ...normalise("vidal_reports/situationReport", this.last.report),
      ReportType2: undefined,
      ReportTimestamp: time.toISOString(),
      ReportApprovalTimestamp: time.toISOString(),
      ...(normalise("vidal_reports/situationReport", changes as SituationReport, { keepNull: true }) as object),
      ReportId: reportId(this.addresses.ags, time),
      ReportRootId: this.id,
      ReportIdSequence: String(nextNumberAfter(Number(this.last.report.ReportIdSequence))),
      ReportType: type,
    };
    const filled = Object.entries(merged).filter(([, value]) => value !== null && value !== undefined);
    const report = Object.fromEntries(filled) as SituationReport;
    const { messageId } = await this.client.send(this.group.id, "vidal_reports/situationReport", report, options);
    this.last = { messageId, report, proof: await this.unconfirmed.proofOf(messageId) };
    this.unconfirmed.watch(this.addresses.ldd, this.last);
  }
}

export class Lagen {
  private readonly unconfirmed: UnconfirmedReports;

  /** @internal */
  constructor(private readonly client: LageClient) {
    this.unconfirmed = new UnconfirmedReports(client);
  }

  /** Creates the group `Lage <id>` with these members and the LDD, and sends the Sofortmeldung to it. */
  async open(members: string[], first: FirstReport, options?: SendOptions): Promise<Lage> {
    const addresses = await this.addresses();
    const time = timeOf(first);
    const { id, group } = await this.createGroup(addresses.ags, time, [...members, addresses.ldd]);
    const ids = { ReportId: id, ReportRootId: id, ReportIdSequence: String(FIRST_NUMBER), ReportType: SOFORTMELDUNG };
    const report = {
      ...first,
      ReportTimestamp: first.ReportTimestamp ?? time.toISOString(),
      ...ids,
    } as SituationReport;
    let messageId: string;
    try {
      ({ messageId } = await this.client.send(group.id, "vidal_reports/situationReport", report, options));
    } catch (error) {
      // Without an answer the report may have been accepted, and then its group must stay.
      if (!hasCode(error, "UNREACHABLE")) await this.client.groups.delete(group.id).catch(() => undefined);
      throw error;
    }
    const proof = await this.unconfirmed.proofOf(messageId);
    const lage = new Lage(this.client, this.unconfirmed, addresses, id, group, { messageId, report, proof });
    if (isLastReport(report)) await this.client.groups.delete(group.id);
    return lage;
  }

  /** Goes on with a Lage that this participant leads, after a restart or a hand-over, from its latest report. */
  async resume(last: SentReport): Promise<Lage> {
    const id = lageIdOf(last.report);
    const groups = await this.client.groups.list({ description: groupNameOf(id) });
    const { rootOid } = await this.client.account();
    const addressing = addressingUnder(rootOid);
    const { oid } = this.client;
    const owned = groups.filter((one) => one.owner === oid && hasEntitledCreator(addressing, id, one.id));
    const group = groupOfParticipant(addressing, id, oid, owned);
    if (!group)
      throw new VidalError("NOT_FOUND", `${this.client.oid} leads no open Lage ${id}. Ask its lead to hand it over.`);
    return new Lage(this.client, this.unconfirmed, await this.addresses(), id, group, last);
  }

  /**
   * Fetches the reports of an open Lage from the LDD, in archive order, each with its verified sender. If the LDD
   * refuses, the error has the code `REFUSED`, and `NOT_FOUND`, `LAGE_CLOSED` or `NOT_A_MEMBER` in `details.Code`.
   * `VidalClient.archive.fetch` also returns the numbers that the LDD lacks.
   */
  async history(id: string, options: HistoryOptions = {}): Promise<ArchivedReport[]> {
    const { archive } = this.client;
    // A plain request is understood by every LDD, and so saves asking what this one understands.
    const isPlain = !options.includeClosed && !options.numbers;
    return (await (isPlain ? archive.fetchAsReleased(id, options) : archive.fetch(id, options))).reports;
  }

  private async addresses(): Promise<{ ags: string; ldd: string }> {
    const { participants, services } = await this.client.account();
    const ags = participants.find(({ oid }) => oid === this.client.oid)?.ags;
    if (ags && services.ldd) return { ags, ldd: services.ldd };
    const remedy = ags ? `Set "services.ldd" in the Lagemodul's configuration.` : `${this.client.oid} holds no AGS.`;
    throw new VidalError("INVALID_CONFIGURATION", `A Lage needs its sender's area and the LDD. ${remedy}`);
  }

  private async createGroup(ags: string, time: Date, members: string[]): Promise<{ id: string; group: Group }> {
    let conflict: unknown;
    for (const id of candidateLageIds(ags, time.getTime())) {
      try {
        return { id, group: await this.client.groups.create({ description: groupNameOf(id), members, unique: true }) };
      } catch (error) {
        if (!hasCode(error, "CONFLICT")) throw error;
        conflict = error;
      }
    }
    throw conflict;
  }
}
