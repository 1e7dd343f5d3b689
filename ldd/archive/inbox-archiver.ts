import type { Group, Message, VidalClient } from "../../client/index.js";
import { addressingUnder } from "../../client/lage-addressing.js";
import { hasCode, errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import { groupNameOf } from "../../schemas/lage/identifiers.js";
import { groupsToStore } from "../../schemas/lage/leadership.js";
import { newEntryOf, lageNamedIn, REPORT } from "./entry.js";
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
  private readonly lookups = new Map<string, Promise<Group[]>>();
  private failureLoggedAt = -Infinity;

  constructor(
    private readonly client: VidalClient,
    private readonly archive: WritableArchive,
    private readonly rootOid: string,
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
    const turn = Promise.all([this.groupsSeenWith(message), this.previousTurn]);
    this.previousTurn = turn.then(() => undefined);
    const [seenGroups] = await turn;
    const index = await this.archive.append(newEntryOf(message, seenGroups));
    await this.waitForStandby(index);
    this.log.step("archived", [message.messageId], { source: message.source, recipients: [message.destination] });
  }

  /**
   * A report that came through a group named after its Lage carries that group's signed record. For any other report,
   * the groups of that name are looked up now, since who was a member or the owner cannot be found out later.
   */
  private groupsSeenWith(message: Message): Promise<Group[]> | undefined {
    const lage = message.type === REPORT ? lageNamedIn(message) : undefined;
    if (lage === undefined || message.group?.description === groupNameOf(lage)) return undefined;
    const lookup = this.lookups.get(lage) ?? this.lookUpGroups(lage).finally(() => this.lookups.delete(lage));
    this.lookups.set(lage, lookup);
    return lookup;
  }

  private async lookUpGroups(lage: string): Promise<Group[]> {
    try {
      const named = await this.client.groups.list({ description: groupNameOf(lage) });
      return groupsToStore(addressingUnder(this.rootOid), lage, named);
    } catch (error) {
      this.log.warn({ lage, reason: errorMessage(error) }, "A report is archived without its group's membership");
      return [];
    }
  }

  private logFailure(error: unknown, message?: Message): void {
    if (performance.now() - this.failureLoggedAt < LOG_FAILURE_EVERY_MS) return;
    this.failureLoggedAt = performance.now();
    const details = { reason: errorMessage(error), source: message?.source, messageId: message?.messageId };
    this.log[hasCode(error, "UNREACHABLE") ? "warn" : "error"](details, "Archiving is held up, and is tried again");
  }
}
