import type { Dataset } from "./datasets.js";
import { unsupported, type Refusal } from "./refusal.js";

/** Whose records in which dataset. */
export interface Holding {
  dataset: Dataset;
  owner: string;
}

export const holdingKey = ({ dataset, owner }: Holding): string => `${dataset.name} ${owner}`;

/** Bounds the ids that each participant has in a dataset. A deleted record still counts, since it is remembered. */
export class Quota {
  constructor(
    private readonly limit: number,
    /** By `holdingKey`. */
    private readonly held: Map<string, number>,
  ) {}

  /** Counts further ids, unless they are too many. */
  take(holding: Holding, count: number): Refusal | undefined {
    const held = this.held.get(holdingKey(holding)) ?? 0;
    if (count > 0 && held + count > this.limit) {
      const { dataset, owner } = holding;
      const fault = `${owner} has ${held} ids among the ${dataset.name}, and ${count} more would pass its limit of ${this.limit}.`;
      const reuse = dataset.id ? "Deleted records count too: use one of their ids again, or ask" : "Ask";
      return unsupported(`${fault} ${reuse} the LDB's operator to raise "maxRecordsPerParticipant".`);
    }
    this.held.set(holdingKey(holding), held + count);
    return undefined;
  }
}
