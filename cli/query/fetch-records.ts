import type { VidalClient } from "../../client/index.js";
import { isMessage } from "../../client/message.js";
import type { DatasetName, LdbRecord } from "../../ldb/tables/dataset-columns.js";
import type { SelectionCriterion } from "../../schemas/index.js";

export interface LdbConnection {
  client: VidalClient;
  oid: string;
  timeoutSeconds: number;
}

/** Fetches the LDB records that meet all criteria, in the LDB's order. Without `fields` the records come whole. */
export async function fetchRecords(
  { client, oid, timeoutSeconds }: LdbConnection,
  dataset: DatasetName,
  criteria: SelectionCriterion[],
  fields: string[] = [],
): Promise<LdbRecord[]> {
  const query = { SelectionDataset: dataset, SelectionKeys: fields, SelectionCriteria: criteria };
  const answers = await client.request(oid, "vidal_query/dataQuery", query, { timeoutSeconds });
  const pages = answers.flatMap((answer) => (isMessage(answer, "vidal_query/dataQueryResult") ? [answer.data] : []));
  return pages.sort((a, b) => a.Page - b.Page).flatMap(({ Items }) => Items);
}
