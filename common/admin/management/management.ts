import { errorMessage, VidalError } from "../../base/errors.js";
import type { Log } from "../../base/log/log.js";
import { RateLimit } from "../../base/rate-limit.js";
import { oneAtATime } from "../../base/time/one-at-a-time.js";
import { findLoggedSteps, type ServiceTrace } from "../../observe/trace/service-trace.js";
import { Accounts } from "../accounts/accounts.js";
import { SignIn, UNKNOWN_PERSON } from "../accounts/sign-in.js";
import { openApiOf } from "../api/openapi.js";
import { permissionsOf, routesOf, type STANDARD_ROUTES, type WithStandardRoutes } from "../api/route-table.js";
import { ANYONE, SIGNED_IN, type RouteDefinition, type RouteTable } from "../api/route.js";
import { AuditLog } from "../audit/audit-log.js";
import type { AuditEvent } from "../audit/entry.js";
import { accountHandlers, type AccountHandlerDeps } from "./account-handlers.js";
import type {
  AdminCaller,
  HandlerInput,
  HandlerOutput,
  RouteHandler,
  RouteHandlers,
  RouteInput,
  ServiceApi,
} from "./handler.js";
import { inputCheckOf, type InputCheck } from "./input-check.js";
import { operationHandlers, type OperationHandlerDeps } from "./operation-handlers.js";
import { sessionHandlers, type SessionHandlerDeps } from "./session-handlers.js";
import { Settings } from "./settings.js";
import { ACCOUNT_SETTINGS, LOG_SETTINGS } from "./standard-settings.js";

const REQUESTS_PER_SECOND = 200;

const PENDING_STEP_MESSAGES = {
  "change-password": `Replace the first password before anything else, with "vidal account password".`,
  "enrol-totp": `This account needs a second factor before anything else. Enrol one with "vidal account totp".`,
};

type StandardHandlerDeps = SessionHandlerDeps & AccountHandlerDeps & OperationHandlerDeps;

const STANDARD_HANDLERS: RouteHandlers<typeof STANDARD_ROUTES, StandardHandlerDeps> = {
  ...sessionHandlers,
  ...accountHandlers,
  ...operationHandlers,
};

/** A route as `Management` runs it. Its handler's types were checked where the handler was written. */
interface ServedRoute {
  route: RouteDefinition;
  checkInput: InputCheck;
  handler: RouteHandler<unknown>;
  deps: unknown;
}

export interface ManagementOptions<Deps> {
  /** The service's name, as authenticator apps and message traces show it. */
  name: string;
  /** The live configuration, into which changed settings are written. */
  config: { dataDir: string };
  log: Log;
  /** What the handlers of the service's own routes work on. */
  deps: Deps;
}

/** What a caller shows to prove who they are. A token takes precedence over a certificate. */
export interface CallerEvidence {
  /** The network address from which the request came. */
  source: string;
  token?: string;
  /** Whoever passes a certificate must have checked it against the CA. */
  certificate?: { fingerprint: string; label: string };
}

/**
 * Holds one service's administrators, audit log and settings, and is the only way to its management routes. It knows
 * nothing of HTTP. The management port and the console both `identify` their caller and then call a route through this
 * class, so both get the same permission check, input check and audit entry.
 */
export class Management<Deps = unknown, Routes extends RouteTable = RouteTable> {
  readonly routes: RouteTable;
  readonly settings: Settings;
  readonly audit: AuditLog;
  /** The console's pages for signing in, users and roles use `accounts` and `signIn` directly. */
  readonly accounts: Accounts;
  readonly signIn: SignIn;
  private readonly served = new Map<string, ServedRoute>();
  private readonly rate = new RateLimit(REQUESTS_PER_SECOND);
  private readonly serialise = oneAtATime();

  constructor(api: ServiceApi<Deps, Routes>, { name, config, log, deps }: ManagementOptions<NoInfer<Deps>>) {
    this.routes = routesOf(api);
    const settings = new Settings(config.dataDir, config, { ...LOG_SETTINGS, ...api.settings, ...ACCOUNT_SETTINGS });
    const applyLevel = (): void => {
      log.level = settings.get<string>("logLevel");
    };
    settings.on("change", applyLevel);
    applyLevel();
    const permissions = Object.entries(permissionsOf(api)).map(([name, description]) => ({ name, description }));
    const audit = new AuditLog(config.dataDir, { log, retentionDays: () => settings.get("auditRetentionDays") });
    const names = permissions.map((permission) => permission.name);
    const accounts = new Accounts(config.dataDir, { permissions: names, managing: "accounts.change" });
    const signIn = new SignIn(accounts, audit, {
      issuer: `VIDaL ${name}`,
      policy: () => {
        settings.requireIntact();
        return {
          totpRequired: settings.get("signIn.totpRequired"),
          idleMinutes: settings.get("signIn.idleMinutes"),
          sessionHours: settings.get("signIn.sessionHours"),
        };
      },
    });
    this.settings = settings;
    this.audit = audit;
    this.accounts = accounts;
    this.signIn = signIn;
    const trace = async (messageId: string): Promise<ServiceTrace> => {
      const found = await findLoggedSteps(log, messageId);
      return { service: name, ...found, ...api.presentState?.(deps, messageId, found.steps) };
    };
    const openApi = (): object => openApiOf(api);
    const standardDeps: StandardHandlerDeps = { accounts, signIn, audit, settings, log, permissions, openApi, trace };
    this.serve(STANDARD_HANDLERS, standardDeps);
    this.serve(api.handlers, deps);
  }

  /** Returns who the caller is, with the permissions that they have now. Call it again for each request. */
  identify({ source, token, certificate }: CallerEvidence): AdminCaller {
    const { accounts, signIn } = this;
    if (token !== undefined) return { person: signIn.personOf(token), token, source, via: `session, from ${source}` };
    if (!certificate) return { source, via: `from ${source}` };
    const user = accounts.userOfCertificate(certificate.fingerprint);
    const person = user && !user.disabled ? accounts.personOf(user) : undefined;
    return { person, source, via: `certificate of ${certificate.label}, from ${source}` };
  }

  /** Whether the caller may use the route, so that a console can show only what will work. */
  allows(id: keyof WithStandardRoutes<Routes> & string, caller: AdminCaller): boolean {
    return this.accessError(this.routes[id]!.permission, caller) === undefined;
  }

  /** Checks the permission and the input, runs the route's handler, and audits the call. */
  call<Id extends keyof WithStandardRoutes<Routes> & string>(
    id: Id,
    caller: AdminCaller,
    input: Partial<HandlerInput<WithStandardRoutes<Routes>[Id]>> = {},
  ): Promise<HandlerOutput<WithStandardRoutes<Routes>[Id]>> {
    return this.run(id, caller, input) as Promise<HandlerOutput<WithStandardRoutes<Routes>[Id]>>;
  }

  /** The untyped form of `call`, for input that comes from the network. */
  async run(id: string, caller: AdminCaller, given: Partial<RouteInput>): Promise<unknown> {
    await this.authorise(id, caller, given);
    const { route, checkInput, handler, deps } = this.served.get(id)!;
    const needsNoPermission = route.permission === ANYONE || route.permission === SIGNED_IN;
    const audited = !needsNoPermission && (route.method !== "GET" || handler.audit !== undefined);
    let input: RouteInput;
    try {
      input = checkInput(given);
    } catch (error) {
      // Input that was not understood may hold anything, even a secret, so it stays out of the audit log.
      if (audited)
        await this.audit.record(auditEventOf(id, caller, { params: given.params }), "failed", errorMessage(error));
      throw error;
    }
    const handle = async (): Promise<unknown> => await handler.handle(deps, { ...input, caller });
    const work = handler.exclusive ? () => this.serialise(handle) : handle;
    if (!audited) return work();
    const event = { ...auditEventOf(id, caller, input), ...handler.audit?.(input) };
    return this.audit.during(event, work, (result) => handler.audit?.(input, result) ?? {});
  }

  /** Throws unless the caller may use this route. A refusal is audited. */
  async authorise(id: string, caller: AdminCaller, { params }: Partial<RouteInput> = {}): Promise<void> {
    if (caller.person && !this.rate.tryTake(caller.person.name)) {
      throw new VidalError("UNAVAILABLE", `More than ${REQUESTS_PER_SECOND} management requests a second. Slow down.`);
    }
    const error = this.accessError(this.routes[id]?.permission ?? SIGNED_IN, caller);
    if (error) await this.refuse(id, caller, error, params);
  }

  /** Audits that the call was denied, and throws `error`. */
  async refuse(id: string, caller: AdminCaller, error: VidalError, params?: RouteInput["params"]): Promise<never> {
    await this.audit.recordDenied(auditEventOf(id, caller, { params }), error.message);
    throw error;
  }

  close(): void {
    this.accounts.close();
    this.audit.close();
    this.settings.close();
  }

  private serve(handlers: object, deps: unknown): void {
    for (const [id, handler] of Object.entries(handlers as Record<string, RouteHandler<unknown>>)) {
      const route = this.routes[id]!;
      this.served.set(id, { route, checkInput: inputCheckOf(route), handler, deps });
    }
  }

  private accessError(permission: string, { person, token }: AdminCaller): VidalError | undefined {
    if (permission === ANYONE) return undefined;
    if (!person) {
      const cause =
        token === undefined ? "Neither a session nor a bound certificate was shown" : "The session has ended";
      const bootstrapHint = `The first administrator is made on the service's host, with "vidal account bootstrap".`;
      return new VidalError(
        "UNAUTHORIZED",
        `${cause}. Sign in with "vidal account sign-in".${token ? "" : ` ${bootstrapHint}`}`,
      );
    }
    if (permission === SIGNED_IN || person.permissions.includes(permission)) return undefined;
    const lack = `${person.name} lacks the permission "${permission}". Ask an administrator for a role that has it.`;
    return new VidalError("FORBIDDEN", person.pending ? PENDING_STEP_MESSAGES[person.pending] : lack);
  }
}

function auditEventOf(
  action: string,
  { person, via }: AdminCaller,
  { params = {}, query, body }: Partial<RouteInput>,
): AuditEvent {
  const content = [body, query].find((part) => Object.keys(part ?? {}).length > 0);
  return {
    person: person?.name ?? UNKNOWN_PERSON,
    via,
    action,
    object: Object.values(params).join(" ") || undefined,
    content,
  };
}
