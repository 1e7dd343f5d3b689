import { VidalClient, type Messages, type SituationReport } from "../../../client/index.js";
import { candidateLageIds, reportId } from "../../../client/lage.js";
import { hasCode, VidalError } from "../../../common/base/errors.js";
import { MINUTE_MS } from "../../../common/base/time/units.js";
import { pause } from "../../../common/base/time/wait.js";
import { areaName, KREISE } from "../../../lagebild/rules/kreise.js";
import { FOLGEMELDUNG, groupNameOf, SCHLUSSMELDUNG, SOFORTMELDUNG } from "../../../schemas/lage/identifiers.js";
import { print } from "../../output/print.js";
import { lagebilderIn } from "../lagebild.js";
import { demoEntryNamed, type DemoManifest } from "../manifest.js";
import {
  contentOf,
  reportsIn,
  resourcesOf,
  ROUNDS,
  SCENES,
  statisticsOf,
  unitsOf,
  type Scene,
} from "./hochwasser-script.js";

const ROUND_MS = 30 * MINUTE_MS;

interface OpenedLage {
  id: string;
  group: string;
  reports: number;
}

function reportKindOf(isFirst: boolean, isLast: boolean): { ReportType: SituationReport["ReportType"]; kind: string } {
  if (isFirst) return { ReportType: SOFORTMELDUNG, kind: "Sofortmeldung" };
  if (isLast) return { ReportType: SCHLUSSMELDUNG, kind: "Schlussmeldung" };
  return { ReportType: FOLGEMELDUNG, kind: "Folgemeldung" };
}

/**
 * Mettmann and Köln report for themselves. The Land's system, whose area covers them all, plays the other Kreise, as
 * an Übungsleitung would. No status is asked for, so nothing is left in the participants' inboxes.
 */
class HochwasserExercise {
  private readonly clients: Record<string, VidalClient>;
  private readonly opened = new Map<Scene, OpenedLage>();
  private readonly written = new Map<string, string>();
  /** The exercise's last round is the present, so its reports spread over the hours before. */
  private readonly startedAt = Date.now() - (ROUNDS - 1) * ROUND_MS;

  constructor(private readonly manifest: DemoManifest) {
    const profiles = ["mettmann", "koeln", "land"].map((name) => demoEntryNamed(manifest.participants, name));
    this.clients = Object.fromEntries(profiles.map((profile) => [profile.ags, new VidalClient(profile)]));
  }

  async playRound(round: number): Promise<void> {
    for (const scene of SCENES.filter((each) => reportsIn(each, round))) await this.sendReport(scene, round);
    await this.sendChangesToLdb(
      "vidal_statistics/missionStatistics",
      KREISE.map((kreis) => statisticsOf(kreis, round)),
      ({ Area }) => Area,
    );
    await this.sendChangesToLdb(
      "vidal_units/unitLke",
      KREISE.flatMap((kreis) => unitsOf(kreis, round)),
      ({ UnitId }) => UnitId,
    );
    await this.sendChangesToLdb(
      "vidal_resources/resource",
      KREISE.flatMap((kreis) => resourcesOf(kreis, round)),
      ({ ResourceId }) => ResourceId,
    );
  }

  async close(): Promise<void> {
    await Promise.all(Object.values(this.clients).map((client) => client.close()));
  }

  private clientFor(ags: string): VidalClient {
    return this.clients[ags] ?? demoEntryNamed(this.clients, "05000000");
  }

  private async openLage(scene: Scene, time: number): Promise<OpenedLage> {
    const members = [demoEntryNamed(this.manifest.services, "ldd").oid, ...Object.values(lagebilderIn(this.manifest))];
    for (const id of candidateLageIds(scene.ags, time)) {
      try {
        const group = await this.clientFor(scene.ags).groups.create({
          description: groupNameOf(id),
          members,
          unique: true,
        });
        return { id, group: group.id, reports: 0 };
      } catch (error) {
        // A Lage's id holds its minute, and an earlier run has used this one. Try the next.
        if (!hasCode(error, "CONFLICT")) throw error;
      }
    }
    throw new VidalError("CONFLICT", `Every Lage id of the next day is taken in ${areaName(scene.ags)}.`);
  }

  private async sendReport(scene: Scene, round: number): Promise<void> {
    const client = this.clientFor(scene.ags);
    const timeOf = (each: number): number =>
      this.startedAt + each * ROUND_MS - ((SCENES.indexOf(scene) * 7) % 23) * MINUTE_MS;
    const at = (ms: number): string => new Date(ms).toISOString();
    const time = timeOf(round);
    const began = timeOf(scene.begins);
    const lage = this.opened.get(scene) ?? (await this.openLage(scene, time));
    this.opened.set(scene, lage);
    const { ReportType, kind } = reportKindOf(lage.reports === 0, round === scene.ends);
    const report: SituationReport = {
      ...contentOf(scene, round),
      Exercise: true,
      SenderAuthority: areaName(scene.ags),
      SenderOfficer: "Lagedienst",
      ReportId: lage.reports === 0 ? lage.id : reportId(scene.ags, new Date(time)),
      ReportRootId: lage.id,
      ReportIdSequence: String(lage.reports),
      ReportType,
      ReportTimestamp: at(time),
      ReportApprovalOfficer: "Übungsleitung",
      ReportApprovalTimestamp: at(time),
      EventTimestamp: at(began - 20 * MINUTE_MS),
      EventReportTimestamp: at(began - 15 * MINUTE_MS),
    };
    lage.reports++;
    await client.send(lage.group, "vidal_reports/situationReport", report, { ack: "NONE" });
    if (round === scene.ends) await client.groups.delete(lage.group);
    print(`  ${areaName(scene.ags)}: ${kind}, ${scene.event} in ${scene.place}`);
  }

  /** Sends the LDB what has changed since the last round, and waits until it has it. */
  private async sendChangesToLdb<
    T extends "vidal_statistics/missionStatistics" | "vidal_units/unitLke" | "vidal_resources/resource",
  >(type: T, records: Messages[T][], idOf: (record: Messages[T]) => string): Promise<void> {
    const changed = records.filter((record) => this.written.get(idOf(record)) !== JSON.stringify(record));
    const results = await this.clientFor("05000000").requestEach<string>(
      demoEntryNamed(this.manifest.services, "ldb").oid,
      type,
      changed,
    );
    const failure = results.find((result) => result instanceof VidalError);
    if (failure) throw failure;
    for (const record of changed) this.written.set(idOf(record), JSON.stringify(record));
  }
}

/** Plays the exercise, spread over about `seconds`. */
export async function playHochwasser(manifest: DemoManifest, seconds: number): Promise<void> {
  const exercise = new HochwasserExercise(manifest);
  const { url } = demoEntryNamed(manifest.consoles, "lagebild");
  print(`An exercise: a flood from the Eifel to the Ruhr. Watch it at ${url}`);
  try {
    for (let round = 0; round < ROUNDS; round++) {
      const next = pause(round + 1 < ROUNDS ? (seconds * 1000) / (ROUNDS - 1) : 0);
      print(`Round ${round + 1} of ${ROUNDS}`);
      await exercise.playRound(round);
      await next;
    }
  } finally {
    await exercise.close();
  }
  const open = SCENES.filter(({ ends }) => ends === undefined).length;
  print(`${open} Lagen stay open, and all ${KREISE.length} Kreise have reported their Einsätze.`);
}
