import { setMaxListeners } from "node:events";
import { FEATURES_LAGE_ID } from "../client/archive-tags.js";
import { VidalClient } from "../client/index.js";
import { VidalError } from "../common/base/errors.js";
import type { Log } from "../common/base/log/log.js";
import { waitAtMost } from "../common/base/time/wait.js";
import type { Trust } from "../common/protocol/pki/trust.js";
import { isHandIn, LAGE_FILTER, lageNamedIn, REPORT } from "./archive/entry.js";
import { InboxArchiver } from "./archive/inbox-archiver.js";
import { SeenGroups } from "./archive/seen-groups.js";
import type { WritableArchive } from "./archive/writable-archive.js";
import type { LddConfig } from "./config.js";
import type { LageSummaries } from "./lagen/lage-summaries.js";
import { AnswerSender, type Decide } from "./requests/answer-sender.js";
import { ARCHIVED } from "./requests/answer.js";
import { ChangedLagen } from "./requests/changed-lagen.js";
import { featuresAnswer } from "./requests/features.js";
import { HandIns } from "./requests/hand-in.js";
import { LateEntry } from "./requests/late-entry.js";
import { saveRole, tookOverAt } from "./standby/role.js";
import { StandbyLag } from "./standby/standby-lag.js";

/** Calls to the Lagemodul may go on for this long after a stop. What is cut off is repeated at the next start. */
const GRACE_MS = 2000;

/** Does the work of the LDD that leads: it archives the inbox and answers requests. */
export class Leader {
  readonly lag: StandbyLag | undefined;
  private readonly client: VidalClient;
  private readonly stopping = new AbortController();
  private work: Promise<unknown> | undefined;

  constructor(
    private readonly config: Pick<LddConfig, "lagemodul" | "standby" | "listChangedLagen" | "replayClosedLagen">,
    private readonly archive: WritableArchive,
    private readonly summaries: LageSummaries,
    private readonly trust: Trust,
    private readonly log: Log,
  ) {
    this.client = new VidalClient(config.lagemodul);
    this.lag = config.standby && new StandbyLag(config.standby, log);
    setMaxListeners(0, this.stopping.signal);
  }

  get hasLed(): boolean {
    return this.work !== undefined;
  }

  start(): void {
    const { client, config, archive, summaries, trust, log } = this;
    const { rootOid } = trust;
    const { signal } = this.stopping;
    const waitForStandby = (index: number): Promise<void> | undefined => this.lag?.waitUntilCommittable(index, signal);
    const seenGroups = new SeenGroups(client.groups, rootOid, log);
    const lateEntry = new LateEntry(client, archive, config, rootOid, log);
    const handIns = new HandIns({ client, archive, seenGroups, trust, log, waitForStandby });
    const changedLagen = new ChangedLagen({ config, archive, summaries, groups: client.groups, rootOid });
    const decide: Decide = async (request, askedAt, stopping) => {
      if (request.type === REPORT) return ARCHIVED;
      if (request.type === LAGE_FILTER) return changedLagen.decide(request, askedAt);
      if (isHandIn(request)) return handIns.decide(request, askedAt);
      if (lageNamedIn(request) === FEATURES_LAGE_ID) return featuresAnswer(client, config);
      return lateEntry.decide(request, askedAt, stopping);
    };
    this.work = Promise.all([
      new InboxArchiver(client, archive, seenGroups, log, waitForStandby).run(signal),
      new AnswerSender(client, archive, decide, log).run(signal),
    ]);
  }

  /** Gives way to an LDD that took over at the time `at`, unless this one took over later. */
  async stepDown(at: number): Promise<void> {
    if (!this.hasLed) return;
    if (at <= tookOverAt(this.archive.db)) {
      // The LDD that asked reads this error, so "the other LDD" is this one.
      throw new VidalError("CONFLICT", "The other LDD took over later, and goes on leading.");
    }
    await this.retire();
  }

  /** Stops leading for good. The role is stored, so that a restart does not make this LDD lead again. */
  async retire(): Promise<void> {
    const wasRunning = !this.stopping.signal.aborted;
    const stopped = this.stop();
    await saveRole(this.archive.store, "superseded");
    await stopped;
    if (!wasRunning) return;
    this.log.error(
      `Another LDD has taken over, and this one archives no more. Restart it with "follow" as the standby`,
    );
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    if (this.work) await waitAtMost(GRACE_MS, this.work);
    await this.client.close();
    await this.work;
  }
}
