import type { VidalClient } from "../../client/index.js";
import { isMessage } from "../../client/message.js";
import type { DatasetName, LdbRecord } from "../../ldb/tables/dataset-columns.js";
import type { SelectionCriterion } from "../../schemas/index.js";

export interface LdbConnection {
  client: VidalClient;
  oid: string;
  timeoutSeconds: number;
}

/** The records that meet all the criteria, in the LDB's order: with the named fields, or whole. */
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
