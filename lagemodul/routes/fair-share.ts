import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";

/** How many sends of one participant are worked on at once. */
const REQUESTS_AT_ONCE = 64;
/** With more than this many at once, it sends in bulk. */
const BULK_THRESHOLD = 4;
/** While another sends singly, bulk goes in bursts. They are cheap to store, and leave the whole way free between them. */
const BURST = { count: 32, everyMs: 200 };
const BYTES_AT_ONCE = 4 * 1024 * 1024;
/** For this long a participant counts as one that sends in bulk, or singly. */
const MEMORY_MS = 1000;
/** A request whose link has stalled must not keep its place from the next. */
const LONGEST_TURN_MS = 2000;

interface ParticipantQueue {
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
  private readonly queues = new Map<string, ParticipantQueue>();
  /** Those who have lately sent a message at a time, and when. */
  private readonly lightSenders = new Map<string, number>();

  /** Resolves when it is this request's turn, with the function that ends the turn. */
  waitForTurn(participant: string, bytes: number): Promise<() => void> {
    const now = performance.now();
    const queue = this.queues.get(participant) ?? { count: 0, bytes: 0, waiting: [], bulkAt: -Infinity, burst: 0 };
    this.queues.set(participant, queue);
    if (queue.waiting.length >= LIMITS.waitingRequestsPerParticipant) {
      const reason = `${queue.waiting.length} requests of ${participant} are waiting already. Send fewer at a time.`;
      throw new VidalError("UNAVAILABLE", reason);
    }
    if (queue.count + queue.waiting.length >= BULK_THRESHOLD) queue.bulkAt = now;
    if (queue.bulkAt > now - MEMORY_MS) this.lightSenders.delete(participant);
    else this.lightSenders.set(participant, now);
    return new Promise((resolve) => {
      queue.waiting.push({ bytes, start: () => resolve(this.beginTurn(queue, bytes)) });
      this.startWaiting(queue);
    });
  }

  private beginTurn(queue: ParticipantQueue, bytes: number): () => void {
    queue.count++;
    queue.bytes += bytes;
    let ended = false;
    const end = (): void => {
      if (ended) return;
      ended = true;
      clearTimeout(timer);
      queue.count--;
      queue.bytes -= bytes;
      this.startWaiting(queue);
    };
    const timer = setTimeout(end, LONGEST_TURN_MS);
    return end;
  }

  private startWaiting(queue: ParticipantQueue): void {
    const since = performance.now() - MEMORY_MS;
    for (const [other, at] of this.lightSenders) if (at <= since) this.lightSenders.delete(other);
    const inBursts = this.lightSenders.size > 0 && (queue.bulkAt > since || queue.waiting.length > BULK_THRESHOLD);
    const fits = (bytes: number): boolean =>
      queue.count === 0 || (queue.count < REQUESTS_AT_ONCE && queue.bytes + bytes <= BYTES_AT_ONCE);
    while (queue.waiting[0] && fits(queue.waiting[0].bytes) && !(inBursts && queue.burst >= BURST.count)) {
      if (inBursts && queue.burst++ === 0) setTimeout(() => this.nextBurst(queue), BURST.everyMs);
      queue.waiting.shift()!.start();
    }
  }

  private nextBurst(queue: ParticipantQueue): void {
    queue.burst = 0;
    this.startWaiting(queue);
  }
}
