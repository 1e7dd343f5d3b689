import type { TObject } from "typebox";
import { compileCheck, Strict } from "../../base/schema-check.js";
import type { RouteInput, RouteTable } from "./handler.js";

export type InputCheck = (input: Partial<RouteInput>) => RouteInput;

const NO_QUERY = Strict({});

/** A query string has only text. Where the schema wants a whole number, digits become one. */
function withIntegersParsed(query: unknown, { properties }: TObject): object {
  const entries = Object.entries(query ?? {}).map(([name, value]: [string, unknown]) => {
    const schema: object = properties[name] ?? {};
    const wanted = "type" in schema ? schema.type : undefined;
    return [
      name,
      wanted === "integer" && typeof value === "string" && /^\d{1,15}$/.test(value) ? Number(value) : value,
    ];
  });
  return Object.fromEntries(entries) as object;
}

export function inputCheckOf({
  query: querySchema = NO_QUERY,
  body: bodySchema,
}: RouteTable<never>[string]): InputCheck {
  const checkQuery = compileCheck(querySchema);
  const checkBody = bodySchema && compileCheck(bodySchema);
  return ({ params = {}, query, body }) => ({
    params,
    query: checkQuery(withIntegersParsed(query, querySchema), "The query"),
    body: checkBody?.(body ?? {}, "The request"),
  });
}
