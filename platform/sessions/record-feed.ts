import { RECORD_WINDOW_BYTES } from "../../common/protocol/link/wire-format.js";
import type { RecordKind } from "../../common/protocol/records/record.js";

/**
 * Sends records down one stream with little in flight. Written all at once, the groups of 250 new Lagen would stand
 * before the next message for minutes on a slow line. A later version takes the place of one that still waits.
 *
 * Only what Lagemodule can flood with ever waits. A message passes waiting groups, as it carries its own. It must not
 * pass the register entry of its sender, so call `flushEntries` before each delivery.
 */
export class RecordFeed {
  /** The records that wait, by their keys. */
  private readonly entries = new Map<string, string>();
  private readonly groups = new Map<string, string>();
  private sentBytes = 0;
  private confirmedBytes = 0;

  constructor(private readonly write: (jws: string) => void) {}

  get isBehind(): boolean {
    return this.entries.size + this.groups.size > 0;
  }

  add(kind: RecordKind, key: string, jws: string): void {
    if (kind === "entry") this.entries.set(key, jws);
    else if (kind === "group") this.groups.set(key, jws);
    else this.send(jws);
    this.fillWindow();
  }

  /** `bytes` is the length of all records that the Lagemodul has read from this stream. */
  confirm(bytes: number): void {
    this.confirmedBytes = bytes;
    this.fillWindow();
  }

  flushEntries(): void {
    for (const jws of this.entries.values()) this.send(jws);
    this.entries.clear();
  }

  private fillWindow(): void {
    for (const waiting of [this.entries, this.groups]) {
      for (const [key, jws] of waiting) {
        if (this.sentBytes - this.confirmedBytes >= RECORD_WINDOW_BYTES) return;
        waiting.delete(key);
        this.send(jws);
      }
    }
  }

  private send(jws: string): void {
    this.sentBytes += jws.length;
    this.write(jws);
  }
}
