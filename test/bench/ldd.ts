/** The part `ldd`: appending, late entries and verification in a small and a large archive. */
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { statSync } from "node:fs";
import { promisify } from "node:util";
import { filesOf } from "../../cli/demo/layout.js";
import { VIDAL } from "../../cli/demo/service-process.js";
import type { Message, SituationReport, VidalClient } from "../../client/index.js";
import { groupSubtreeOf } from "../../common/protocol/address/oid.js";
import { LIMITS } from "../../common/base/limits.js";
import { createLog } from "../../common/base/log/log.js";
import { WritableArchive } from "../../ldd/archive/writable-archive.js";
import { archiveFile, openForWriting } from "../../ldd/archive/archive-file.js";
import { storeCheckpoint } from "../../ldd/merkle-log/checkpoint.js";
import { loadLddCredentials, readLddConfig, type LddCredentials } from "../../ldd/config.js";
import { REPORT, REQUEST, type NewEntry } from "../../ldd/archive/entry.js";
import { messagesOf, type AnswerMessage } from "../../ldd/requests/answer.js";
import { LateEntry } from "../../ldd/requests/late-entry.js";
import type { ArchiveVerdict } from "../../ldd/verify/verify-archive.js";
import { groupNameOf } from "../../schemas/lage/identifiers.js";
import { ReportSigner, reportOn, type Lage } from "./ldd-reports.js";
import { printProgress, type PartOptions, type Result } from "./result.js";
import { HOST_AGS, ServiceHost, SIDES } from "./service-host.js";
import { Comparison, inTurns, timed, type Pair } from "./two-sizes.js";

const LATE_REPORTS = 200;
const PARCEL = LIMITS.messagesPerEnvelope;
const REPORTS_ON_OTHER_LAGE = 16 * PARCEL;

/** A module that makes a process print its peak of memory as it exits. `maxRSS` would start from its parent's value. */
const PRINT_PEAK_MEMORY = `import { readFileSync, writeSync } from "node:fs";
process.on("exit", () => writeSync(2, readFileSync("/proc/self/status")));`;

const lageId = (number: number): string =>
  `${HOST_AGS}.${new Date(Date.UTC(2020, 0, 1, 0, number)).toISOString().replace(/\D/g, "").slice(2, 12)}`;

/**
 * An LDD that runs as a process, and its archive opened a second time in this process. The work can so be timed both
 * end to end and without the way through the Lagemodul.
 */
class MeasuredLdd {
  readonly archive: WritableArchive;
  readonly credentials: LddCredentials;
  private readonly lateEntry: LateEntry;
  private readonly files: ReturnType<typeof filesOf>;

  constructor(host: ServiceHost, name: string) {
    this.files = filesOf(host.dir, name);
    this.credentials = loadLddCredentials(readLddConfig(this.files.config));
    this.archive = new WritableArchive(openForWriting(this.files.dir));
    this.lateEntry = new LateEntry(
      host.client(name),
      this.archive,
      {},
      this.credentials.trust.rootOid,
      createLog(name, "warn"),
    );
  }

  get megabytes(): number {
    return statSync(archiveFile(this.files.dir)).size / 1e6;
  }

  append(arrivals: NewEntry[]): Promise<number[]> {
    return Promise.all(arrivals.map((arrival) => this.archive.append(arrival)));
  }

  timeAppend(arrivals: NewEntry[]): Promise<number> {
    const { size } = this.archive;
    return timed(
      () => this.append(arrivals),
      () => assert.equal(this.archive.size, size + arrivals.length),
    );
  }

  /**
   * Times a parcel's worth of reports from the first send to the `done` for the last, by when all of them are archived.
   */
  timeSending(asker: VidalClient, id: string): Promise<number> {
    const { oid } = this.credentials;
    const { size } = this.archive;
    const send = async (): Promise<unknown> => {
      const others = Array.from({ length: PARCEL - 1 }, (_, i) => reportOn(id, i));
      await Promise.all(others.map((report) => asker.send(oid, REPORT, report, { ack: "NONE" })));
      return asker.request(oid, REPORT, reportOn(id, PARCEL));
    };
    return timed(send, () => assert.equal(this.archive.size, size + PARCEL));
  }

  /** Times a late entry within the LDD alone, from a received request to the content of all its answers. */
  timeAnswering(source: string, id: string): Promise<number> {
    const request = { source, type: REQUEST, data: { ReportRootId: id } } as Message;
    const answer = async (): Promise<AnswerMessage[]> => [
      ...messagesOf(this.archive, await this.lateEntry.decide(request, Date.now(), new AbortController().signal)),
    ];
    const parsed = ({ type, data }: AnswerMessage): Pick<Message, "type" | "data"> => ({
      type,
      data: typeof data === "string" ? JSON.parse(data) : data,
    });
    return timed(answer, (answers) => checkReplay(id, answers.map(parsed)));
  }

  timeLateEntry(asker: VidalClient, id: string): Promise<number> {
    return timed(
      () => asker.request(this.credentials.oid, REQUEST, { ReportRootId: id }),
      (answers) => checkReplay(id, answers),
    );
  }

  async verify(): Promise<{ peakMegabytes: number; rate: number }> {
    const hook = `data:text/javascript,${encodeURIComponent(PRINT_PEAK_MEMORY)}`;
    const args = ["--import", hook, VIDAL, "ldd", "verify", "--json", "--config", this.files.config];
    const startedAt = performance.now();
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args);
    const seconds = (performance.now() - startedAt) / 1000;
    const verdict = JSON.parse(stdout) as ArchiveVerdict;
    assert(verdict.ok && verdict.size === this.archive.size, `The archive was not verified: ${stdout}`);
    return { peakMegabytes: (Number(/VmHWM:\s*(\d+)/.exec(stderr)?.[1]) * 1024) / 1e6, rate: verdict.size / seconds };
  }
}

function checkReplay(id: string, answers: Pick<Message, "type" | "data">[]): void {
  const reports = answers.flatMap(({ type, data }) => (type === REPORT ? (data as SituationReport) : []));
  const expected = Array.from({ length: LATE_REPORTS }, (_, number) => reportOn(id, number));
  assert.deepEqual(reports, expected, `The late entry into ${id} brought other reports than were archived.`);
  const proofs = answers.flatMap(({ data }) => (data as { Reports?: unknown[] }).Reports ?? []);
  assert.equal(proofs.length, LATE_REPORTS);
}

/** An endless supply of reports on Lagen that nobody will ask for. They bring an archive to its size. */
class FillerReports {
  private lage: Lage | undefined;
  private sent = 0;

  constructor(
    private readonly signer: ReportSigner,
    private readonly groupSubtree: string,
    private readonly members: string[],
    private lageNumber: number,
  ) {}

  async next(count: number): Promise<NewEntry[]> {
    if (!this.lage || this.sent >= REPORTS_ON_OTHER_LAGE) {
      this.lageNumber++;
      const id = lageId(this.lageNumber);
      const group = { id: `${this.groupSubtree}.${this.lageNumber}`, description: groupNameOf(id) };
      this.lage = await this.signer.lage(id, { ...group, members: this.members });
      this.sent = 0;
    }
    this.sent += count;
    return this.signer.parcel(this.lage, this.sent - count, count);
  }
}

/**
 * Fills an archive to `size`. The reports of the `asked` Lagen lie evenly over all of it, each with its own signature.
 */
async function fill(
  side: MeasuredLdd,
  size: number,
  asked: Lage[],
  signer: ReportSigner,
  rest: FillerReports,
): Promise<void> {
  for (let number = 0; number < LATE_REPORTS; number++) {
    const arrivals = (await Promise.all(asked.map((lage) => signer.parcel(lage, number, 1)))).flat();
    const due = size / LATE_REPORTS;
    while (arrivals.length < due) arrivals.push(...(await rest.next(Math.min(PARCEL, due - arrivals.length))));
    await side.append(arrivals);
    await storeCheckpoint(side.archive, side.credentials);
  }
  assert.equal(side.archive.size, size);
}

async function measure(host: ServiceHost, sides: Pair<MeasuredLdd>, { rounds, trial }: PartOptions): Promise<Result> {
  const sizes: Pair<number> = trial ? [1000, 4000] : [100_000, 1_000_000];
  const turns = (inRound: number): number => (trial ? 1 : rounds * inRound);
  const found = new Comparison("LDD", sizes);
  const asker = host.client("asker");
  const members = [asker.oid, ...sides.map(({ credentials }) => credentials.oid)];
  const signer = await ReportSigner.of(host.lagemodulCredentials(), asker.oid);
  const asked: Lage[] = [];
  while (asked.length < (trial ? 2 : 40)) {
    const id = lageId(asked.length);
    asked.push(await signer.lage(id, await asker.groups.create({ description: groupNameOf(id), members })));
  }
  const rest = new FillerReports(signer, groupSubtreeOf(sides[0].credentials.trust.rootOid, asker.oid)!, members, 1000);
  printProgress(`Archiving ${sizes.join(" and ")} reports …`);
  for (const [i, side] of sides.entries()) await fill(side, sizes[i]!, asked, signer, rest);
  found.add("the archive's file", [sides[0].megabytes, sides[1].megabytes], "MB");

  printProgress("Asking for late entries …");
  const idFor = (turn: number): string => asked[turn % asked.length]!.id;
  const answering = await inTurns(sides, turns(16), (side, turn) => side.timeAnswering(asker.oid, idFor(turn)));
  found.addWithTarget(`a late entry of ${LATE_REPORTS} reports, in the LDD`, answering);
  const asking = await inTurns(sides, turns(2), (side, turn) => side.timeLateEntry(asker, idFor(turn)));
  found.addWithTarget(`a late entry of ${LATE_REPORTS} reports, through the SDK`, asking);

  printProgress("Appending …");
  for (const [count, commits] of [
    [1, 200],
    [PARCEL, 8],
  ] as const) {
    // A turn has enough commits to include its share of SQLite's checkpoints, which a median of single ones would hide.
    const appending = await inTurns(sides, turns(3), async (side) => {
      let ms = 0;
      for (let commit = 0; commit < commits; commit++) ms += await side.timeAppend(await rest.next(count));
      return ms / commits;
    });
    found.addWithTarget(`appending ${count} with one fsync, in the LDD`, appending);
  }
  const sending = await inTurns(sides, turns(3), (side, turn) => side.timeSending(asker, lageId(100 + turn)));
  found.addWithTarget(`appending ${PARCEL}, through the SDK`, sending);

  printProgress("Verifying …");
  const small = await sides[0].verify();
  const large = await sides[1].verify();
  found.addWithTarget("vidal ldd verify, peak memory", [small.peakMegabytes, large.peakMegabytes], "MB");
  found.add("vidal ldd verify", [small.rate, large.rate], "entries/s");
  return found.result;
}

export function measureLdd(options: PartOptions): Promise<Result[]> {
  return ServiceHost.run(options.dir, async (host) => {
    // The LDDs start before their archives are filled. Otherwise they would be verifying them while they are timed.
    await Promise.all(SIDES.map((name) => host.start(name, "ldd", { lagemodul: host.profile(name) })));
    const sides: Pair<MeasuredLdd> = [new MeasuredLdd(host, SIDES[0]), new MeasuredLdd(host, SIDES[1])];
    try {
      return [await measure(host, sides, options)];
    } finally {
      for (const { archive } of sides) archive.store.close();
    }
  });
}
