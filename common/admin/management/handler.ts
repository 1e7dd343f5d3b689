/** The service's side of a management route. The route itself is defined in `../api/`, and types its handler. */
import type { Readable } from "node:stream";
import type { CurrentTraceState, TraceStep } from "../../observe/trace/service-trace.js";
import type { AuthenticatedPerson } from "../accounts/users-and-roles.js";
import type { ApiDefinition, RouteBody, RouteParams, RouteQuery, RouteResult, RouteTable } from "../api/route.js";
import type { AuditEvent } from "../audit/entry.js";
import type { SettingDefinition } from "./settings.js";

/** Who makes a management request. Get one from `Management.identify`, which checks what the caller has shown. */
export interface AdminCaller {
  /** The person is absent if the caller has not proved who they are. */
  person?: AuthenticatedPerson;
  /** The session's token, after a sign-in by password. */
  token?: string;
  /** The network address from which the request came. */
  source: string;
  /** How and from where the caller acts, in words for the audit log. */
  via: string;
}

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

export type HandlerInput<R> = RouteInput<RouteParams<R>, RouteQuery<R>, RouteBody<R>>;
export type HandlerOutput<R> = R extends { download: string } ? RouteDownload : RouteResult<R>;

export interface RouteHandler<Deps, Input = RouteInput, Output = unknown> {
  /** Handlers with this flag run one at a time, so each can read, decide and write without another interfering. */
  exclusive?: boolean;
  /**
   * Every route but a GET is audited, by default with its path parameters as the entry's object and its body as the
   * content. This function replaces either. It is called before the work, and again with the result. A GET that has
   * this function is audited too, which is meant for exports.
   */
  audit?: (input: Input, result?: Output) => Pick<AuditEvent, "object" | "content">;
  handle: (deps: Deps, input: Input & { caller: AdminCaller }) => Output | Promise<Output>;
}

/** Exactly one handler for each route. An object literal of this type with a missing or surplus one does not compile. */
export type RouteHandlers<Routes, Deps> = {
  [Id in keyof Routes]: RouteHandler<Deps, HandlerInput<Routes[Id]>, HandlerOutput<Routes[Id]>>;
};

/** One kind of service's own routes, with their handlers, and its own run-time settings. */
export interface ServiceApi<Deps = never, Routes extends RouteTable = RouteTable> extends ApiDefinition<Routes> {
  /** Code that works with any service, and so does not know its routes, cannot know the handlers' types either. */
  handlers: string extends keyof Routes ? object : RouteHandlers<Routes, Deps>;
  /** The settings, by their key in the configuration. */
  settings: Record<string, SettingDefinition>;
  /** Adds what the service knows now to the logged steps of a message that is traced. */
  presentState?: (deps: Deps, messageId: string, steps: TraceStep[]) => CurrentTraceState;
}
