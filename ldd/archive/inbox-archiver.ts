import type { Message, VidalClient } from "../../client/index.js";
import { hasCode, errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { newEntryOf } from "./entry.js";
import type { SeenGroups } from "./seen-groups.js";
import type { WritableArchive } from "./writable-archive.js";

const CONCURRENCY = 250;
const RESTART_MS = 5000;
const LOG_FAILURE_EVERY_MS = 10_000;

/**
 * Archives every message of the LDD's inbox, in the inbox's order.
 *
 * The SDK commits a message only after its handler has returned, and the commit gives the sender status 200. The
 * handler therefore returns only once the entry is on disk, and copied by the standby if there is one. After a crash
 * before the commit, the message comes again and keeps the entry that it already has. Many handlers run at once, so
 * that their entries share one fsync.
 */
export class InboxArchiver {
  private previousTurn: Promise<unknown> = Promise.resolve();
  private failureLoggedAt = -Infinity;

  constructor(
    private readonly client: VidalClient,
    private readonly archive: WritableArchive,
    private readonly seenGroups: SeenGroups,
    private readonly log: Log,
    /** Resolves once the message of this entry, which is on disk here, may be committed. */
    private readonly waitForStandby: (index: number) => Promise<void> | undefined,
  ) {}

  async run(signal: AbortSignal): Promise<void> {
    const onError = (error: unknown, message?: Message): void => this.logFailure(error, message);
    const options = { signal, withProof: true, concurrency: CONCURRENCY, onError };
    while (!signal.aborted) {
      await this.client.listen((message) => this.archiveMessage(message), options).catch(onError);
      await pause(RESTART_MS, signal);
    }
  }

  private async archiveMessage(message: Message): Promise<void> {
    // Groups are looked up in parallel, but each message waits for the one before it, so that the order is kept.
    const turn = Promise.all([this.seenGroups.toStoreWith(message, message.group), this.previousTurn]);
    this.previousTurn = turn.then(() => undefined);
    const [seenGroups] = await turn;
    const index = await this.archive.append(newEntryOf(message, seenGroups), new Date(), message.late);
    await this.waitForStandby(index);
    this.log.step("archived", [message.messageId], { source: message.source, recipients: [message.destination] });
  }

  private logFailure(error: unknown, message?: Message): void {
    if (performance.now() - this.failureLoggedAt < LOG_FAILURE_EVERY_MS) return;
    this.failureLoggedAt = performance.now();
    const details = { reason: errorMessage(error), source: message?.source, messageId: message?.messageId };
    if (hasCode(error, "UNREACHABLE")) this.log.warn(details, "Archiving is held up, and is tried again");
    else this.log.error(details, "Archiving is held up, and is tried again");
  }
}
