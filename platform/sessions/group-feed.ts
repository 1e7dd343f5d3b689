import { RECORD_WINDOW_BYTES } from "../../common/protocol/link/wire-format.js";

/**
 * Sends group records down one stream with little in flight. Written all at once, the groups of 250 new Lagen would
 * stand before the next message for minutes on a slow line. A message needs none of them, as it carries its own group.
 */
export class GroupFeed {
  /** The records that wait, by their keys. A later version takes the place of one that still waits. */
  private readonly waiting = new Map<string, string>();
  private sentBytes = 0;
  private confirmedBytes = 0;

  constructor(private readonly send: (jws: string) => void) {}

  get isBehind(): boolean {
    return this.waiting.size > 0;
  }

  add(key: string, jws: string): void {
    this.waiting.set(key, jws);
    this.flush();
  }

  /** Counts a record that was sent past the queue, since the Lagemodul's count includes it. */
  countSent(jws: string): void {
    this.sentBytes += jws.length;
  }

  /** `bytes` is the length of all records that the Lagemodul has read from this stream. */
  confirm(bytes: number): void {
    this.confirmedBytes = bytes;
    this.flush();
  }

  private flush(): void {
    for (const [key, jws] of this.waiting) {
      if (this.sentBytes - this.confirmedBytes >= RECORD_WINDOW_BYTES) return;
      this.waiting.delete(key);
      this.countSent(jws);
      this.send(jws);
    }
  }
}
