import type { Dataset } from "./datasets.js";
import { unsupported, type LdbRefusal } from "./refusal.js";

/** One participant's share of one dataset, to which the limit applies. */
export interface QuotaAccount {
  dataset: Dataset;
  owner: string;
}

export const quotaAccountKey = ({ dataset, owner }: QuotaAccount): string => `${dataset.name} ${owner}`;

/**
 * Limits how many ids each participant has in a dataset. A deleted record still counts, since its tombstone takes room.
 */
export class IdQuota {
  constructor(
    private readonly limit: number,
    /** How many ids each account has, by `quotaAccountKey`. */
    private readonly idCounts: Map<string, number>,
  ) {}

  /** Adds `count` ids to an account, or returns a refusal if they would pass the limit. */
  reserve(account: QuotaAccount, count: number): LdbRefusal | undefined {
    const held = this.idCounts.get(quotaAccountKey(account)) ?? 0;
    if (count > 0 && held + count > this.limit) {
      const { dataset, owner } = account;
      const problem = `${owner} has ${held} ids among the ${dataset.name}, and ${count} more would pass its limit of ${this.limit}.`;
      const reuse = dataset.idField ? "Deleted records count too: use one of their ids again, or ask" : "Ask";
      return unsupported(`${problem} ${reuse} the LDB's operator to raise "maxRecordsPerParticipant".`);
    }
    this.idCounts.set(quotaAccountKey(account), held + count);
    return undefined;
  }
}
