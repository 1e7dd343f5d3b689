import type { Readable } from "node:stream";
import type { Static, TObject, TSchema } from "typebox";
import type { AuditEvent } from "../audit/entry.js";
import type { AuthenticatedPerson } from "../accounts/users-and-roles.js";
import type { CurrentTraceState, TraceStep } from "../../observe/trace/service-trace.js";
import type { SettingDefinition } from "./settings.js";

/** Who makes a request. Only `Management.identify` makes one. */
export interface AdminCaller {
  /** Absent for someone who has proved nothing. */
  person?: AuthenticatedPerson;
  /** The session's token, after a sign-in by password. */
  token?: string;
  source: string;
  /** For the audit log. */
  via: string;
}

type ParamsOf<Path extends string> = Path extends `${string}:${infer Rest}`
  ? Rest extends `${infer Name}/${infer Tail}`
    ? Name | ParamsOf<Tail>
    : Rest
  : never;

type ValueOf<S, Otherwise> = S extends TSchema ? Static<S> : Otherwise;

export interface RouteInput<Params = Record<string, string>, Query = unknown, Body = unknown> {
  params: Params;
  query: Query;
  body: Body;
}

/** A result that is a file, not JSON. */
export interface RouteDownload {
  name: string;
  content: Readable;
}

type Audited = Pick<AuditEvent, "object" | "content">;

/** One management function. Its permission check, audit entry and OpenAPI description all come from this. */
export interface Route<Parts = never, In = RouteInput, Out = unknown> {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Beneath /admin/v1, with `:name` for a parameter. */
  path: string;
  permission: string;
  summary: string;
  /** The `vidal` subcommand that calls it. */
  command: string;
  query?: TObject;
  body?: TSchema;
  /** Without `result` and `download`, it answers 204. */
  result?: TSchema;
  /** The media type of the `RouteDownload` that it gives. */
  download?: string;
  /** It answers 201. */
  creates?: boolean;
  /** Such routes run one at a time, so each may read, decide and write. */
  inTurn?: boolean;
  /**
   * Everything but a GET is audited, by default with its parameters as object and its body as content. This replaces
   * either, before the work and again with its result; a GET that has it is audited as an export.
   */
  audit?(input: In, result?: Out): Audited;
  handle(parts: Parts, input: In & { caller: AdminCaller }): Out | Promise<Out>;
}

type InputFor<Path extends string, Query, Body> = RouteInput<
  Record<ParamsOf<Path>, string>,
  ValueOf<Query, object>,
  ValueOf<Body, undefined>
>;
type OutputFor<Result, Type> = Type extends string ? RouteDownload : ValueOf<Result, void>;

/** Declares one route of a service, and types its handler from the schemas beside it. */
export type RouteMaker<Parts, Permission extends string> = <
  Path extends string,
  Query extends TObject | undefined = undefined,
  Body extends TSchema | undefined = undefined,
  Result extends TSchema | undefined = undefined,
  Type extends string | undefined = undefined,
>(
  route: { path: Path; permission: Permission; query?: Query; body?: Body; result?: Result; download?: Type } & Omit<
    NoInfer<Route<Parts, InputFor<Path, Query, Body>, OutputFor<Result, Type>>>,
    "path" | "permission" | "query" | "body" | "result" | "download"
  >,
) => Route<Parts, InputFor<Path, Query, Body>, OutputFor<Result, Type>>;

export function routesFor<Parts, Permission extends string>(): RouteMaker<Parts, Permission> {
  return (route) => route;
}

/** By operation id, which is the name of the SDK's method too. */
export type RouteTable<Parts> = Record<string, Route<Parts, RouteInput<unknown>>>;

/** What one kind of service adds to the routes, permissions and settings that all have. */
export interface ServiceApi<Parts = never, Routes extends RouteTable<Parts> = RouteTable<Parts>> {
  title: string;
  /** Each with what it allows. */
  permissions: Record<string, string>;
  routes: Routes;
  /** By their key in the configuration. */
  settings: Record<string, SettingDefinition>;
  /** Adds to the logged steps of a message that is traced. */
  presentState?(parts: Parts, messageId: string, steps: TraceStep[]): CurrentTraceState;
}
