import type { TObject } from "typebox";
import { compileCheck, Strict } from "../../base/schema-check.js";
import type { RouteDefinition } from "../api/route.js";
import type { RouteInput } from "./handler.js";

export type InputCheck = (input: Partial<RouteInput>) => RouteInput;

const NO_QUERY = Strict({});

/** A query string holds only text, so digits are converted wherever the schema wants an integer. */
function withIntegersParsed(query: unknown, { properties }: TObject): object {
  const entries = Object.entries(query ?? {}).map(([name, value]: [string, unknown]) => {
    const schema: object = properties[name] ?? {};
    const wanted = "type" in schema ? schema.type : undefined;
    const isInteger = wanted === "integer" && typeof value === "string" && /^\d{1,15}$/.test(value);
    return [name, isInteger ? Number(value) : value];
  });
  return Object.fromEntries(entries) as object;
}

/** Returns a function that validates a request's query and body against the route's schemas. */
export function inputCheckOf({ query: querySchema = NO_QUERY, body: bodySchema }: RouteDefinition): InputCheck {
  const checkQuery = compileCheck(querySchema);
  const checkBody = bodySchema && compileCheck(bodySchema);
  return ({ params = {}, query, body }) => ({
    params,
    query: checkQuery(withIntegersParsed(query, querySchema), "The query"),
    body: checkBody?.(body ?? {}, "The request"),
  });
}
