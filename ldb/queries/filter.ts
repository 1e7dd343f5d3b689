import { STATISTICS, type Dataset, type FieldValue } from "../rules/datasets.js";
import type { Search } from "./search.js";

export type ListFilter = Partial<Record<string, FieldValue[]>>;

/**
 * Turns a `…Filter` message into a search. The values of one criterion are alternatives, and all criteria must hold. An
 * empty list is no criterion.
 */
export function searchForFilter(dataset: Dataset, filter: ListFilter): Search {
  const field = dataset.indexedFields.find((name) => filter[name]?.length);
  const where = field === undefined ? undefined : { field, values: filter[field] ?? [] };
  const areas = filter.Areas?.map(String) ?? [];
  // Feinkonzept 3.3.6.3.3: a query for statistics without any criterion has an empty result.
  const scope = dataset === STATISTICS && !where && areas.length === 0 ? { ids: [] } : { where, areas };
  return { dataset, scope, keys: dataset.minimalFields };
}
