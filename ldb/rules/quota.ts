import type { Dataset } from "./datasets.js";
import { unsupported, type LdbRefusal } from "./refusal.js";

/** Whose records in which dataset. */
export interface QuotaAccount {
  dataset: Dataset;
  owner: string;
}

export const quotaAccountKey = ({ dataset, owner }: QuotaAccount): string => `${dataset.name} ${owner}`;

/** Bounds the ids that each participant has in a dataset. A deleted record still counts, since it is remembered. */
export class IdQuota {
  constructor(
    private readonly limit: number,
    /** By `quotaAccountKey`. */
    private readonly idCounts: Map<string, number>,
  ) {}

  /** Counts further ids, unless they are too many. */
  reserve(account: QuotaAccount, count: number): LdbRefusal | undefined {
    const held = this.idCounts.get(quotaAccountKey(account)) ?? 0;
    if (count > 0 && held + count > this.limit) {
      const { dataset, owner } = account;
      const fault = `${owner} has ${held} ids among the ${dataset.name}, and ${count} more would pass its limit of ${this.limit}.`;
      const reuse = dataset.idField ? "Deleted records count too: use one of their ids again, or ask" : "Ask";
      return unsupported(`${fault} ${reuse} the LDB's operator to raise "maxRecordsPerParticipant".`);
    }
    this.idCounts.set(quotaAccountKey(account), held + count);
    return undefined;
  }
}
