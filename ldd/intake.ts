import type { Group, Message, VidalClient } from "../client/index.js";
import { hasCode, messageOf } from "../common/errors/error.js";
import type { Log } from "../common/log/log.js";
import { pause } from "../common/timing/pause.js";
import type { WritableArchive } from "./append.js";
import { arrivalOf, groupNameOf, lageNamedIn, REPORT } from "./entry.js";
import { groupsToRecord } from "./lage-rules.js";

const CONCURRENCY = 250;
const RESTART_MS = 5000;
const COMPLAIN_EVERY_MS = 10_000;

/** Archives the LDD's inbox, in order. The SDK commits a message only after its handler has returned. */
export class Intake {
  private previous: Promise<unknown> = Promise.resolve();
  private readonly lookups = new Map<string, Promise<Group[]>>();
  private complainedAt = -Infinity;

  constructor(
    private readonly client: VidalClient,
    private readonly archive: WritableArchive,
    private readonly rootOid: string,
    private readonly log: Log,
    /** Resolves once an entry that is on disk here may be confirmed to its sender. */
    private readonly isSafe: (index: number) => Promise<void> | undefined,
  ) {}

  async run(signal: AbortSignal): Promise<void> {
    const onError = (error: unknown, message?: Message): void => this.complain(error, message);
    const options = { signal, withProof: true, concurrency: CONCURRENCY, onError };
    while (!signal.aborted) {
      await this.client.listen((message) => this.take(message), options).catch(onError);
      await pause(RESTART_MS, signal);
    }
  }

  private async take(message: Message): Promise<void> {
    // Look-ups run side by side, and each message still waits for its turn to be written.
    const turn = Promise.all([this.groupsSeenWith(message), this.previous]);
    this.previous = turn.then(() => undefined);
    const [seenGroups] = await turn;
    await this.isSafe(await this.archive.append(arrivalOf(message, seenGroups)));
    this.log.step("archived", [message.messageId], { source: message.source, recipients: [message.destination] });
  }

  /** A report that came through its Lage's group brings the membership along. For any other, the LDD asks. */
  private groupsSeenWith(message: Message): Promise<Group[]> | undefined {
    const lage = message.type === REPORT ? lageNamedIn(message) : undefined;
    if (lage === undefined || message.group?.description === groupNameOf(lage)) return undefined;
    const lookup = this.lookups.get(lage) ?? this.lookUp(lage).finally(() => this.lookups.delete(lage));
    this.lookups.set(lage, lookup);
    return lookup;
  }

  private async lookUp(lage: string): Promise<Group[]> {
    try {
      return groupsToRecord(this.rootOid, lage, await this.client.groups.list({ description: groupNameOf(lage) }));
    } catch (error) {
      this.log.warn({ lage, reason: messageOf(error) }, "A report is archived without its group's membership");
      return [];
    }
  }

  private complain(error: unknown, message?: Message): void {
    if (performance.now() - this.complainedAt < COMPLAIN_EVERY_MS) return;
    this.complainedAt = performance.now();
    const details = { reason: messageOf(error), source: message?.source, messageId: message?.messageId };
    this.log[hasCode(error, "UNREACHABLE") ? "warn" : "error"](details, "Archiving is held up, and is tried again");
  }
}
