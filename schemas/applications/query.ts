/** `vidal_query`: the Datenabfrage (AP2 4.5). */
import { list, object, type DataOf, type Definition } from "../definition.js";
import { choice, text } from "../field-kinds.js";
import { error, listPage, RequestId } from "./vidal-fields.js";

type Scalar = string | number | boolean;

const Key = text("Feldname", 200);
const Value: Definition<Scalar> = {
  title: "Vergleichswert",
  type: ["string", "number", "boolean"],
  "x-kind": "value",
  "x-expected": "text of up to 2000 characters, a number, true or false",
  maxLength: 2000,
};

const criterion = object(
  "Bedingung",
  { Key, Operator: choice("Vergleich", ["=", "<", "<=", ">", ">=", "contains"]), Value },
  ["Key", "Operator", "Value"],
);

const dataQuery = object(
  "Datenabfrage",
  {
    RequestId,
    SelectionDataset: choice("Datenbestand", ["units", "resources", "statistics", "organisations"]),
    SelectionKeys: list("Gewünschte Felder", Key, { maxItems: 1000 }),
    SelectionCriteria: list("Bedingungen", criterion, { maxItems: 100 }),
  },
  ["SelectionDataset", "SelectionKeys", "SelectionCriteria"],
);

const selectedFields: Definition<Record<string, Scalar | null>> = {
  title: "Die gewünschten Felder eines Datensatzes",
  type: "object",
  "x-kind": "value",
  additionalProperties: { type: ["string", "number", "boolean", "null"] },
};
const dataQueryResult = listPage("Ergebnis der Datenabfrage", selectedFields);

export const query = { dataQuery, dataQueryResult, error };

export type DataQuery = DataOf<typeof dataQuery>;
export type SelectionCriterion = DataOf<typeof criterion>;
