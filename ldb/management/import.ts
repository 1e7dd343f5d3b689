import { randomUUID } from "node:crypto";
import { VidalError } from "../../common/errors/error.js";
import type { ImportOutcome } from "../../common/management/ldb-api.js";
import type { Database } from "../database.js";
import { changeIn, problemsOf } from "../requests.js";
import type { Dataset } from "../rules/datasets.js";
import { stampOf } from "../rules/stamp.js";

/** Writes records under the same rules as if `owner` had just sent them. If one is invalid, none is written. */
export async function importRecords(
  database: Database,
  dataset: Dataset,
  { owner, records }: { owner: string; records: object[] },
): Promise<ImportOutcome> {
  if (!dataset.id)
    throw new VidalError("INVALID_REQUEST", "Statistics cannot be imported. Each Leitstelle reports its own.");
  const now = Date.now();
  const writes = records.map((record, index) => {
    const problems = problemsOf(dataset.type, record);
    if (problems)
      throw new VidalError("INVALID_PAYLOAD", `records.${index}: ${problems} Nothing of this call was written.`);
    const stamp = (alteredAt?: string | null): ReturnType<typeof stampOf> =>
      stampOf(now, new Date(now).toISOString(), alteredAt);
    return { fingerprint: randomUUID(), change: changeIn(dataset, dataset.type, record, owner, stamp) };
  });
  const refused = (await database.write(writes)).flatMap(({ refusal }, index) =>
    refusal ? [{ index, id: writes[index]!.change.id, error: refusal.Code, reason: refusal.Text }] : [],
  );
  return { accepted: writes.length - refused.length, refused };
}
