/**
 * How a route of the management API is defined. The definitions in this folder are the only place that names a route's
 * method, path and schemas. A service's handlers, its input checks, its OpenAPI description and the SDK's calls are all
 * derived from them. The SDK loads this folder, so nothing in it may import code that only a running service needs.
 */
import type { Static, TObject, TSchema } from "typebox";

/** These two stand in place of a permission on the routes about the caller's own account. No other route may use them. */
export const ANYONE = "(anyone)";
export const SIGNED_IN = "(signed in)";

export interface RouteDefinition<Permission extends string = string> {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** The path beneath /admin/v1, with `:name` for a parameter. */
  path: string;
  permission: Permission;
  summary: string;
  /** The `vidal` subcommand that calls the route. */
  command: string;
  query?: TObject;
  body?: TSchema;
  /** A route with neither `result` nor `download` answers 204. */
  result?: TSchema;
  /** The media type of the answer, for a route that answers with a file in place of JSON. */
  download?: string;
  /** Whether the route answers 201. */
  creates?: boolean;
}

/** Routes by their id. The id is also OpenAPI's operation id, the audit log's action and the name of the SDK's method. */
export type RouteTable<Permission extends string = string> = Record<string, RouteDefinition<Permission>>;

/** What one kind of service adds to the standard permissions and routes, which every service has. */
export interface ApiDefinition<Routes extends RouteTable = RouteTable> {
  title: string;
  /** Maps each permission to a sentence that says what it allows. */
  permissions: Record<string, string>;
  routes: Routes;
}

type ParameterNames<Path> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParameterNames<Tail>
    : Rest
  : never;

export type RouteParams<R> = R extends { path: infer Path } ? Record<ParameterNames<Path>, string> : never;
export type RouteQuery<R> = R extends { query: infer Schema extends TSchema } ? Static<Schema> : object;
export type RouteBody<R> = R extends { body: infer Schema extends TSchema } ? Static<Schema> : undefined;
export type RouteResult<R> = R extends { result: infer Schema extends TSchema } ? Static<Schema> : void;

/** Matches each parameter in a route's path, and captures its name. */
export const PATH_PARAMETER = /:(\w+)/g;

export function successStatusOf({ creates, result, download }: RouteDefinition): number {
  if (creates) return 201;
  return result || download ? 200 : 204;
}
