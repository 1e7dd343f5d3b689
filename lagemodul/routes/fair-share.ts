/**
 * Fair share: one participant's flood of requests must not delay the others, or exhaust the memory.
 *
 * All participants share one event loop and one chain of transactions. If thousands of sends were read at once, every
 * turn of the loop and every transaction would be long, and a single Sofortmeldung would wait behind them all. So sends
 * and other large requests wait here, before their bodies are read, in one queue for each participant. A participant
 * has at most 64 requests and 4 MiB in work at a time, and its requests start in the order of their arrival.
 *
 * That limit alone would still let a bulk sender keep the whole path to the recipients busy. So a participant with more
 * than 4 requests at a time counts as a bulk sender, and any other as a light sender. While a light sender has been
 * active in the last second, each bulk sender may start only 32 requests every 200 ms. Such a burst is cheap to store,
 * because it shares a transaction, and between bursts the path is free. Without a light sender, bulk runs at full
 * speed.
 *
 * Only the number and the size of requests count, never a message's type or destination, since the Feinkonzept forbids
 * a rank among messages. Senders also take turns in the uploads (../delivery/outbound/outbox-reader.ts).
 */
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";

const REQUESTS_AT_ONCE = 64;
/** A participant with more than this many requests in work or waiting counts as a bulk sender. */
const BULK_THRESHOLD = 4;
const BURST = { count: 32, everyMs: 200 };
const BYTES_AT_ONCE = 4 * 1024 * 1024;
/** For this long after a request, a participant goes on counting as a bulk sender or as a light sender. */
const MEMORY_MS = 1000;
/** A turn ends after this long at the latest, so that a request on a stalled connection does not block the next. */
const LONGEST_TURN_MS = 2000;

interface ParticipantQueue {
  /** The number of requests that are in work. */
  count: number;
  /** The size of their bodies. */
  bytes: number;
  waiting: { bytes: number; start: () => void }[];
  /** When the participant last had enough requests to count as a bulk sender. */
  bulkAt: number;
  /** How many requests have started in the current burst. */
  burst: number;
}

export class FairShare {
  /** One queue for each participant. Participants are limited in number, so entries are never removed. */
  private readonly queues = new Map<string, ParticipantQueue>();
  /** By light sender: the time of its last request. */
  private readonly lightSenders = new Map<string, number>();

  /**
   * Resolves when it is this request's turn, with the function that ends the turn. A request whose client hangs up
   * leaves the queue at once, as it would otherwise keep memory that is no longer counted.
   */
  waitForTurn(participant: string, bytes: number, onHangUp?: (listener: () => void) => void): Promise<() => void> {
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
    return new Promise((resolve, reject) => {
      const waiter = { bytes, start: () => resolve(this.beginTurn(queue, bytes)) };
      queue.waiting.push(waiter);
      this.startWaiting(queue);
      if (queue.waiting.at(-1) !== waiter) return;
      onHangUp?.(() => {
        const place = queue.waiting.indexOf(waiter);
        if (place < 0) return;
        queue.waiting.splice(place, 1);
        reject(new VidalError("UNAVAILABLE", "The connection was closed while the request waited. Send it again."));
        this.startWaiting(queue);
      });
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
    // A request that is larger than the limit still starts when it is the only one.
    const fits = (bytes: number): boolean =>
      queue.count === 0 || (queue.count < REQUESTS_AT_ONCE && queue.bytes + bytes <= BYTES_AT_ONCE);
    while (queue.waiting[0] && fits(queue.waiting[0].bytes) && !(inBursts && queue.burst >= BURST.count)) {
      if (inBursts) {
        if (queue.burst === 0) setTimeout(() => this.nextBurst(queue), BURST.everyMs);
        queue.burst++;
      }
      queue.waiting.shift()!.start();
    }
  }

  private nextBurst(queue: ParticipantQueue): void {
    queue.burst = 0;
    this.startWaiting(queue);
  }
}
