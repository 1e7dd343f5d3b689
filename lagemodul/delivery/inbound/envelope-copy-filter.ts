import { LRUCache } from "lru-cache";
import { digestOf } from "../../../common/base/text/digest.js";
import { oneAtATime } from "../../../common/base/time/one-at-a-time.js";
import type { Intake } from "./intake.js";

const REMEMBERED_ENVELOPES = 10_000;

/**
 * Each envelope arrives once from every node. This filter saves decrypting the second copy: it drops bytes whose
 * messages and receipts are on disk already. It is only a shortcut, and deduplication.ts catches whatever passes it. A
 * retransmission is sealed afresh, so it always passes and gets a new receipt.
 */
export class EnvelopeCopyFilter {
  private readonly storedDigests = new LRUCache<string, true>({ max: REMEMBERED_ENVELOPES });
  /** The two copies arrive within milliseconds, so the second must wait for the outcome of the first. */
  private readonly inTurn = oneAtATime();

  constructor(private readonly intake: Pick<Intake, "ingest">) {}

  /** Resolves once every delivery has been stored or turned away, so that the caller may ack them all. */
  ingest(contents: string[]): Promise<void> {
    return this.inTurn(async () => {
      const fresh = new Map(contents.map((content) => [digestOf(content), content]));
      for (const digest of fresh.keys()) if (this.storedDigests.has(digest)) fresh.delete(digest);
      if (fresh.size === 0) return;
      const { faults } = await this.intake.ingest([...fresh.values()]);
      // A delivery that was turned away may be accepted later, such as when its schema has arrived.
      if (faults.length === 0) for (const digest of fresh.keys()) this.storedDigests.set(digest, true);
    });
  }
}
