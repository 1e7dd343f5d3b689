import { setMaxListeners } from "node:events";
import { VidalClient } from "../client/index.js";
import { VidalError } from "../common/base/errors.js";
import type { Log } from "../common/base/log/log.js";
import { waitAtMost } from "../common/base/time/wait.js";
import { InboxArchiver } from "./archive/inbox-archiver.js";
import type { WritableArchive } from "./archive/writable-archive.js";
import type { LddConfig } from "./config.js";
import { AnswerSender } from "./requests/answer-sender.js";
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
    config: Pick<LddConfig, "lagemodul" | "standby">,
    private readonly archive: WritableArchive,
    private readonly rootOid: string,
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
    const { client, archive, rootOid, log } = this;
    const { signal } = this.stopping;

    const archiver = new InboxArchiver(client, archive, rootOid, log, (index) =>
      this.lag?.waitUntilCommittable(index, signal),
    );
    const lateEntry = new LateEntry(client, archive, rootOid, log);
    this.work = Promise.all([archiver.run(signal), new AnswerSender(client, archive, lateEntry, log).run(signal)]);
  }

  /** Gives way to an LDD that took over at the time `at`, unless this one took over later. */
  async stepDown(at: number): Promise<void> {
    if (!this.hasLed) return;
    if (at <= tookOverAt(this.archive.db)) {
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
