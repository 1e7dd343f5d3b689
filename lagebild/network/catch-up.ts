/**
 * Decides when the Lagebild catches up with the LDD, and knows how far it has come.
 *
 * It compares its reports with the archive's at the start, after an outage, when it has a doubt about a Lage, and every
 * 15 minutes, since nothing shows that a Lage's last report is missing. The first comparison and one a day cover all
 * Lagen; the others cover those that have changed. It then fetches what it lacks, a few Lagen at a time, and hands in
 * what the LDD lacks. Nothing of this is stored, so a Lagebild that was restored or has an empty disk is no special case.
 *
 * Every step waits until the inbox is empty. What seems to be missing is usually still in the inbox, and asking for it
 * would put a second copy behind it, and with that delay the next Sofortmeldung.
 *
 * An LDD that cannot list Lagen is asked for a Lage's whole history whenever the membership tracker has a doubt.
 */
import type { ArchiveFeatures, ListedLage, VidalClient } from "../../client/index.js";
import { errorMessage, hasCode, isTransient } from "../../common/base/errors.js";
import { DAY_MS, MINUTE_MS } from "../../common/base/time/units.js";
import { pause } from "../../common/base/time/wait.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import type { LagebildDatabase } from "../stores/database.js";
import type { LageStore } from "../stores/lage-store.js";
import type { ProofStore } from "../stores/proof-store.js";
import { refusalCodeOf, type ArchiveExchange } from "./archive-exchange.js";
import type { Doubt, MembershipTracker } from "./membership-tracker.js";
import type { NetworkState } from "./network-state.js";
import type { ReportIntake } from "./report-intake.js";

const COMPARE_EVERY_MS = 15 * MINUTE_MS;
/** Doubts cause at most one comparison in this time, since the LDD archives every request. */
const COMPARE_GAP_MS = 5000;
const LAGEN_AT_ONCE = 4;
const HAND_INS_PER_ROUND = 20;
const RETRY_MS = 5000;
const LONGEST_RETRY_MS = 2 * MINUTE_MS;
/** An inbox is empty for a moment also in the middle of a backlog, so no report must have come for this long. */
const QUIET_MS = 1000;
/** Steady traffic must not hold up catching up for ever, so after this long an empty inbox is enough. */
const LONGEST_WAIT_FOR_QUIET_MS = 10_000;
const LOOK_AT_INBOX_EVERY_MS = 250;
/** The pages call the Lagebild behind whenever this many messages wait in its inbox. */
const BACKLOG_MESSAGES = 100;
/** For this long after an absence, the Stab's next report on a Lage may wait for that Lage to be caught up. */
const LONGEST_HOLD_MS = 30_000;
const RECENT_MS = 7 * DAY_MS;
const FEATURES_TIMEOUT_SECONDS = 20;

export type CatchUpState =
  | { kind: "current" }
  | { kind: "emptyingInbox"; messages: number }
  | { kind: "comparing" }
  | { kind: "fetching"; lagen: number }
  | { kind: "archiveAway"; reason: string }
  /** The LDD or a Lagemodul is of an earlier release, or the LDD's operator has not allowed it. */
  | { kind: "cannotCompare" }
  | { kind: "cannotFetchClosed" };

interface Backoff {
  until: number;
  waitMs: number;
}

function nextBackoff(last: Backoff | undefined): Backoff {
  const waitMs = last ? Math.min(2 * last.waitMs, LONGEST_RETRY_MS) : RETRY_MS;
  return { until: performance.now() + waitMs, waitMs };
}

function isOver(backoff: Backoff | undefined): boolean {
  return !backoff || backoff.until <= performance.now();
}

interface CatchUpDeps {
  client: VidalClient;
  db: LagebildDatabase;
  lagen: LageStore;
  proofs: ProofStore;
  network: NetworkState;
  memberships: MembershipTracker;
  intake: Pick<ReportIntake, "lastReportAt">;
  exchange: ArchiveExchange;
  onChange: () => void;
  onError: (error: unknown) => void;
}

export class CatchUp {
  private readonly loop: WorkLoop;
  private readonly stopping = new AbortController();
  private features: ArchiveFeatures | undefined;
  private lastComparison: { at: number; fullAt: number; asOf: string | undefined } | undefined;
  /** Each reason to compare raises its count, so that one which comes during a comparison is not lost. */
  private readonly reasons = { doubts: 0, absences: 1 };
  private settledReasons = { doubts: 0, absences: 0 };
  /** The Lagen of which the LDD has listed reports that are lacking here. */
  private readonly lacking = new Map<string, ListedLage>();
  /** The Lagen of which the LDD has listed reports that it does not hand out. */
  private readonly withheld = new Map<string, ListedLage>();
  private readonly lageBackoffs = new Map<string, Backoff>();
  private backoff: Backoff | undefined;
  private failure: string | undefined;
  private absenceEndedAt = performance.now();
  private shownState = "";

  constructor(private readonly deps: CatchUpDeps) {
    this.loop = new WorkLoop(() => this.round(), { onError: deps.onError });
  }

  get state(): CatchUpState {
    const { waitingMessages: messages } = this.deps.network;
    if (messages >= BACKLOG_MESSAGES) return { kind: "emptyingInbox", messages };
    if (this.failure !== undefined) return { kind: "archiveAway", reason: this.failure };
    if (this.wasAbsent) return { kind: "comparing" };
    // A Lage whose history the LDD has refused has a warning of its own, and must not keep the whole Lagebild behind.
    const lagen = this.lagenToFetch().filter((id) => this.lacking.has(id) || !this.lageBackoffs.has(id)).length;
    if (lagen > 0) return { kind: "fetching", lagen };
    if (!this.features?.changedLagen) return { kind: "cannotCompare" };
    return { kind: this.features.closedLagen ? "current" : "cannotFetchClosed" };
  }

  /**
   * Says whether numbering a report on this Lage should wait. A restored Lagebild would repeat an old number, and since
   * reports rank by number, every recipient would go on showing the older figures.
   */
  mustHoldReportsOn(lageId: string): boolean {
    if (this.failure !== undefined || performance.now() - this.absenceEndedAt > LONGEST_HOLD_MS) return false;
    return this.wasAbsent || this.lacking.has(lageId);
  }

  isWithheld(lageId: string): boolean {
    return this.withheld.has(lageId);
  }

  /** Returns the Lagen that changed in the last days, that the LDD does not hand out, and of which nothing is here. */
  unknownLagen(): string[] {
    const recent = [...this.withheld.values()].filter(
      ({ changedAt }) => Date.now() - Date.parse(changedAt) < RECENT_MS,
    );
    return recent.map(({ id }) => id).filter((id) => !this.deps.lagen.find(id));
  }

  wake(): void {
    this.loop.wake();
  }

  compareSoon(): void {
    this.reasons.doubts++;
    this.wake();
  }

  /** Notes that anything may have been missed. The pages say so until the next comparison. */
  onAbsence(): void {
    this.reasons.absences++;
    this.absenceEndedAt = performance.now();
    this.backoff = undefined;
    this.wake();
  }

  stop(): Promise<void> {
    this.stopping.abort();
    return this.loop.stop();
  }

  private get wasAbsent(): boolean {
    return this.reasons.absences > this.settledReasons.absences;
  }

  private async round(): Promise<boolean> {
    const { network, onChange, onError } = this.deps;
    if (!network.isConnected || !isOver(this.backoff)) return false;
    try {
      // Requests to an LDD that is known to be away would only pile up in its inbox.
      if (await network.isArchiveOffline({ askAfresh: this.failure !== undefined })) {
        this.failure = "The registry shows the LDD as offline.";
        this.reasons.doubts++;
        return false;
      }
      const hasWorked = await this.step();
      if (hasWorked) this.failure = undefined;
      else this.backoff = undefined;
      return hasWorked;
    } catch (error) {
      if (this.stopping.signal.aborted) return false;
      this.failure = errorMessage(error);
      this.backoff = nextBackoff(this.backoff);
      // The next comparison shows whether the LDD is back, even if nothing else is left to ask by then.
      this.reasons.doubts++;
      onError(error);
      return false;
    } finally {
      const state = JSON.stringify(this.state);
      if (state !== this.shownState) onChange();
      this.shownState = state;
    }
  }

  /** Does the next piece of work, and returns false if there is none. */
  private async step(): Promise<boolean> {
    const { client, network, exchange } = this.deps;
    if (!this.isComparisonDue() && this.nextLagen().length === 0 && !this.isHandInDue()) return false;
    await this.untilInboxIsEmpty();
    const hasArchive = (await network.knownDirectory()).account.services.ldd !== undefined;
    this.features = hasArchive
      ? await client.archive.features({ timeoutSeconds: FEATURES_TIMEOUT_SECONDS })
      : undefined;
    if (this.isComparisonDue()) await this.compare();
    const next = this.nextLagen();
    if (next.length > 0) await this.fetchAll(next);
    else if (this.isHandInDue()) await exchange.handIn(HAND_INS_PER_ROUND);
    return true;
  }

  private async untilInboxIsEmpty(): Promise<void> {
    const { network, intake } = this.deps;
    const { signal } = this.stopping;
    const impatientAt = performance.now() + LONGEST_WAIT_FOR_QUIET_MS;
    for (;;) {
      await network.checkConnection();
      const now = performance.now();
      const isQuiet = now - intake.lastReportAt > QUIET_MS || now > impatientAt;
      if (network.isConnected && network.waitingMessages === 0 && isQuiet) return;
      await pause(LOOK_AT_INBOX_EVERY_MS, signal);
      signal.throwIfAborted();
    }
  }

  private isHandInDue(): boolean {
    return this.features?.handIn === true && this.deps.proofs.due(1).length > 0;
  }

  private isComparisonDue(): boolean {
    const ageMs = performance.now() - (this.lastComparison?.at ?? -Infinity);
    if (ageMs > COMPARE_EVERY_MS || this.wasAbsent) return true;
    if (ageMs < COMPARE_GAP_MS) return false;
    if (this.reasons.doubts > this.settledReasons.doubts) return true;
    return this.deps.memberships.doubts().some((each) => this.isForList(each));
  }

  /** Says whether the LDD's list can settle a doubt, so that the Lage's history need not be fetched. */
  private isForList({ needsHistory }: Doubt): boolean {
    return !needsHistory && this.features?.changedLagen === true;
  }

  private async compare(): Promise<void> {
    const { db, memberships, exchange } = this.deps;
    const reasons = { ...this.reasons };
    const last = this.lastComparison;
    const at = performance.now();
    // After an absence the LDD too may have been restored, and a loss shows in no list of changes.
    const isFull = !last || at - last.fullAt > DAY_MS || this.wasAbsent || this.failure !== undefined;
    let asOf: string | undefined;
    if (this.features?.changedLagen) {
      const doubts = memberships.doubts().filter((doubt) => this.isForList(doubt));
      const doubted = doubts.map(({ lageId }) => lageId);
      const comparison = await exchange.compare(isFull ? undefined : last.asOf, doubted);
      // The reports that were on their way when the LDD answered must not be taken for missing ones.
      await this.untilInboxIsEmpty();
      for (const [id, listed] of comparison.lagen) {
        const isLacking = await db.write((tx) => exchange.apply(tx, id, comparison));
        this.lacking.delete(id);
        this.withheld.delete(id);
        if (isLacking && listed) (listed.fetchable ? this.lacking : this.withheld).set(id, listed);
      }
      await db.write((tx) => memberships.onAnswer(tx, doubts));
      asOf = comparison.asOf;
    }
    this.lastComparison = { at, fullAt: isFull ? at : last.fullAt, asOf };
    this.settledReasons = reasons;
  }

  private doubtsForHistory(): Doubt[] {
    return this.features ? this.deps.memberships.doubts().filter((doubt) => !this.isForList(doubt)) : [];
  }

  private lagenToFetch(): string[] {
    return [...new Set([...this.doubtsForHistory().map(({ lageId }) => lageId), ...this.lacking.keys()])];
  }

  /** Returns the few Lagen to fetch next. Open Lagen come first, and one whose last fetch has failed comes last. */
  private nextLagen(): string[] {
    const rankOf = (id: string): number => {
      const isOpen = (this.lacking.get(id)?.state ?? "open") === "open";
      return this.lageBackoffs.get(id)?.waitMs ?? (isOpen ? 0 : 1);
    };
    const due = this.lagenToFetch().filter((id) => isOver(this.lageBackoffs.get(id)));
    return due.sort((one, other) => rankOf(one) - rankOf(other)).slice(0, LAGEN_AT_ONCE);
  }

  private async fetchAll(ids: string[]): Promise<void> {
    const doubts = this.doubtsForHistory();
    const doubtsAbout = (id: string): Doubt[] => doubts.filter(({ lageId }) => lageId === id);
    const outcomes = await Promise.allSettled(ids.map((id) => this.fetchLage(id, doubtsAbout(id))));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  /** Throws only if the LDD seems to be away. Any other failure holds up this Lage alone. */
  private async fetchLage(id: string, doubts: Doubt[]): Promise<void> {
    const { db, memberships, onError } = this.deps;
    try {
      await this.fetchLacking(id, doubts.length > 0);
      await db.writeAndNotify((tx) => memberships.onAnswer(tx, doubts));
      this.lageBackoffs.delete(id);
      this.lacking.delete(id);
    } catch (error) {
      this.lageBackoffs.set(id, nextBackoff(this.lageBackoffs.get(id)));
      const code = refusalCodeOf(error);
      // The LDD never replays a closed Lage unless it has listed it as closed, so that refusal counts as its answer.
      const isFinal = code === "LAGE_CLOSED";
      await db.writeAndNotify((tx) => memberships.onFailure(tx, doubts, errorMessage(error), isFinal));
      if (isTransient(error) || hasCode(error, "NO_ANSWER")) throw error;
      // The Lage may have closed since it was listed, and then the next list has it again.
      if (isFinal) this.compareSoon();
      const listed = this.lacking.get(id);
      if (listed && code !== undefined && code !== "RATE_LIMITED") {
        this.lacking.delete(id);
        this.withheld.set(id, listed);
      }
      onError(error);
    }
  }

  private async fetchLacking(id: string, needsHistory: boolean): Promise<void> {
    const { lagen, exchange } = this.deps;
    const listed = this.lacking.get(id);
    // A long history on a slow line gets more time with each try.
    const options = { state: listed?.state, extraSeconds: (this.lageBackoffs.get(id)?.waitMs ?? 0) / 1000 };
    const lacking = needsHistory || !listed ? "all" : exchange.lackingOf(listed);
    if (lacking === undefined) return;
    if (lacking !== "all") await exchange.fetch(id, { ...options, numbers: lacking });
    // Only the whole history shows the archive's order, which decides between rival first reports.
    if (lacking === "all" || lagen.find(id)?.contested || (listed && exchange.lackingOf(listed) === "all"))
      await exchange.fetch(id, options);
    if (listed && exchange.lackingOf(listed) !== undefined) this.withheld.set(id, listed);
  }
}
