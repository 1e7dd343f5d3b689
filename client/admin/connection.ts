import { existsSync } from "node:fs";
import type { Readable } from "node:stream";
import { Type } from "typebox";
import { ADMIN_BASE, AdminProfile } from "../../common/admin/api/profile.js";
import {
  PATH_PARAMETER,
  type RouteBody,
  type RouteDefinition,
  type RouteParams,
  type RouteQuery,
  type RouteResult,
} from "../../common/admin/api/route.js";
import { SESSION_ROUTES } from "../../common/admin/api/session-routes.js";
import type { AdminSession } from "../../common/admin/api/standard-schemas.js";
import { readConfig, readTlsFiles } from "../../common/base/config/config-file.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import { JsonConnection, type CallOptions } from "../../common/protocol/http/json-connection.js";
import type { CertificateRole } from "../../common/protocol/pki/trust.js";

const SavedSession = Type.Object({
  url: Type.String(),
  token: Type.Optional(Type.String()),
  deviceToken: Type.Optional(Type.String()),
});

/** The file in which `vidal account sign-in` saves a profile's session. */
export const sessionFileOf = (profileFile: string): string => `${profileFile}.session`;

export function readSavedSession(profileFile: string, url: string): { token?: string; deviceToken?: string } {
  const file = sessionFileOf(profileFile);
  const saved = existsSync(file) ? readConfig(file, SavedSession) : undefined;
  return saved?.url === url ? saved : {};
}

/** Reads a profile, and adds the session that `vidal account sign-in` has saved beside the file, if there is one. */
export function readAdminProfile(file: string): AdminProfile {
  const profile = readConfig(file, AdminProfile);
  return { ...profile, token: profile.token ?? readSavedSession(file, profile.url).token };
}

/** The parts of a request that a route's definition asks for, and no others. */
type RouteRequest<R> = (R extends { path: `${string}:${string}` } ? { params: RouteParams<R> } : unknown) &
  (R extends { query: object } ? { query: RouteQuery<R> } : unknown) &
  (R extends { body: object } ? { body: RouteBody<R> } : unknown) & { timeoutMs?: number };

/** The request may be left out if the route needs none of its parts. */
type RequestArgument<R> = object extends RouteRequest<R> ? [request?: RouteRequest<R>] : [request: RouteRequest<R>];

interface UntypedRequest {
  params?: Record<string, string>;
  query?: object;
  body?: unknown;
  timeoutMs?: number;
}

/** Calls the routes of one management port. Each call is typed by the route's definition. */
export interface AdminConnection {
  call: <R extends RouteDefinition>(route: R, ...request: RequestArgument<R>) => Promise<RouteResult<R>>;
  download: <R extends RouteDefinition & { download: string }>(
    route: R,
    request: RouteRequest<R>,
    signal: AbortSignal,
  ) => Promise<Readable>;
  close: () => Promise<void>;
}

function urlOf(route: RouteDefinition, { params = {}, query = {} }: UntypedRequest): string {
  const path = route.path.replace(PATH_PARAMETER, (_match, name: string) => encodeURIComponent(params[name]!));
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const search = new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)])).toString();
  return ADMIN_BASE + path + (search && `?${search}`);
}

/** With a profile that has a password, the connection signs in at its first call, and again when the session has ended. */
export function openAdminConnection(profile: AdminProfile, serverRole?: CertificateRole): AdminConnection {
  const { url, cert, key, username: name, password } = profile;
  if ((cert === undefined) !== (key === undefined) || (password !== undefined && name === undefined)) {
    const rule = `An administrator's profile needs "cert" and "key" together, and "username" beside "password".`;
    throw new VidalError("INVALID_CONFIGURATION", `${rule} Add what is missing.`);
  }
  const connection = new JsonConnection({ url, pem: readTlsFiles(profile), serverRole });
  let session: Promise<AdminSession> | undefined;

  function send<R extends RouteDefinition>(
    route: R,
    request: UntypedRequest,
    headers?: CallOptions["headers"],
  ): Promise<RouteResult<R>> {
    const { body, timeoutMs } = request;
    return connection.call(route.method, urlOf(route, request), { body, headers, timeoutMs });
  }

  /** Another call may have started a new session meanwhile, and that one must be kept. */
  function forget(ended: Promise<AdminSession>): void {
    if (session === ended) session = undefined;
  }

  async function authorised<T>(attempt: (headers: CallOptions["headers"]) => Promise<T>): Promise<T> {
    const attemptWith = (token?: string): Promise<T> => attempt(token ? { authorization: `Bearer ${token}` } : {});
    if (password === undefined) return attemptWith(profile.token);
    for (let renewed = session === undefined; ; renewed = true) {
      session ??= send(SESSION_ROUTES.signIn, { body: { name, password } });
      const used = session;
      const { token } = await used.catch((error: unknown) => {
        forget(used);
        throw error;
      });
      try {
        return await attemptWith(token);
      } catch (error) {
        if (renewed || !hasCode(error, "UNAUTHORIZED")) throw error;
        forget(used);
      }
    }
  }

  return {
    call: (route, ...[request]) => authorised((headers) => send(route, request ?? {}, headers)),
    download: (route, request: UntypedRequest, signal) =>
      authorised((headers) =>
        connection.stream(route.method, urlOf(route, request), { body: request.body, headers, signal }),
      ),
    close: () => connection.close(),
  };
}
