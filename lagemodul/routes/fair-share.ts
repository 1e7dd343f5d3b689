import { VidalError } from "../../common/errors/error.js";
import { LIMITS } from "../../common/limits/limits.js";

/** How many sends of one participant are worked on at once. */
const AT_ONCE = 64;
/** With more than this many at once, it sends in bulk. */
const SINGLY = 4;
/** While another sends singly, bulk goes in bursts. They are cheap to store, and leave the whole way free between them. */
const BURST = { count: 32, everyMs: 200 };
const BYTES_AT_ONCE = 4 * 1024 * 1024;
/** For this long a participant counts as one that sends in bulk, or singly. */
const MEMORY_MS = 1000;
/** A request whose link has stalled must not keep its place from the next. */
const LONGEST_TURN_MS = 2000;

interface Line {
  count: number;
  bytes: number;
  waiting: { bytes: number; start: () => void }[];
  bulkAt: number;
  /** How many have started in the current burst. */
  burst: number;
}

/**
 * Lets requests wait, in order and before their bodies are read. So one participant's flood takes a bounded amount
 * of memory, and cannot make the turns of the event loop and the transactions long that everyone else waits for.
 */
export class FairShare {
  /** By participant, so their number is bounded. */
  private readonly lines = new Map<string, Line>();
  /** Those who have lately sent a message at a time, and when. */
  private readonly singles = new Map<string, number>();

  /** Resolves when it is this request's turn, with the function that ends the turn. */
  turn(participant: string, bytes: number): Promise<() => void> {
    const now = performance.now();
    const line = this.lines.get(participant) ?? { count: 0, bytes: 0, waiting: [], bulkAt: -Infinity, burst: 0 };
    this.lines.set(participant, line);
    if (line.waiting.length >= LIMITS.waitingRequestsPerParticipant) {
      const reason = `${line.waiting.length} requests of ${participant} are waiting already. Send fewer at a time.`;
      throw new VidalError("UNAVAILABLE", reason);
    }
    if (line.count + line.waiting.length >= SINGLY) line.bulkAt = now;
    if (line.bulkAt > now - MEMORY_MS) this.singles.delete(participant);
    else this.singles.set(participant, now);
    return new Promise((resolve) => {
      line.waiting.push({ bytes, start: () => resolve(this.begin(line, bytes)) });
      this.advance(line);
    });
  }

  private begin(line: Line, bytes: number): () => void {
    line.count++;
    line.bytes += bytes;
    let ended = false;
    const end = (): void => {
      if (ended) return;
      ended = true;
      clearTimeout(timer);
      line.count--;
      line.bytes -= bytes;
      this.advance(line);
    };
    const timer = setTimeout(end, LONGEST_TURN_MS);
    return end;
  }

  private advance(line: Line): void {
    const since = performance.now() - MEMORY_MS;
    for (const [other, at] of this.singles) if (at <= since) this.singles.delete(other);
    const inBursts = this.singles.size > 0 && (line.bulkAt > since || line.waiting.length > SINGLY);
    const fits = (bytes: number): boolean =>
      line.count === 0 || (line.count < AT_ONCE && line.bytes + bytes <= BYTES_AT_ONCE);
    while (line.waiting[0] && fits(line.waiting[0].bytes) && !(inBursts && line.burst >= BURST.count)) {
      if (inBursts && line.burst++ === 0) setTimeout(() => this.nextBurst(line), BURST.everyMs);
      line.waiting.shift()!.start();
    }
  }

  private nextBurst(line: Line): void {
    line.burst = 0;
    this.advance(line);
  }
}
