import { LRUCache } from "lru-cache";
import { digestOf } from "../../../common/base/text/digest.js";
import { oneAtATime } from "../../../common/base/time/one-at-a-time.js";
import type { Intake } from "./intake.js";

const REMEMBERED_ENVELOPES = 10_000;

/** Each envelope comes once from every node. Bytes that are on disk already, with their receipts, are not opened again. */
export class EnvelopeCopyFilter {
  private readonly storedDigests = new LRUCache<string, true>({ max: REMEMBERED_ENVELOPES });
  /** The copies come within milliseconds, so the second must wait for the outcome of the first. */
  private readonly inTurn = oneAtATime();

  constructor(private readonly intake: Pick<Intake, "ingest">) {}

  /** Resolves once all of it is on disk. */
  ingest(contents: string[]): Promise<void> {
    return this.inTurn(async () => {
      const fresh = new Map(contents.map((content) => [digestOf(content), content]));
      for (const digest of fresh.keys()) if (this.storedDigests.has(digest)) fresh.delete(digest);
      if (fresh.size === 0) return;
      const { faults } = await this.intake.ingest([...fresh.values()]);
      // What was turned away may open later, such as when its schema has arrived.
      if (faults.length === 0) for (const digest of fresh.keys()) this.storedDigests.set(digest, true);
    });
  }
}
