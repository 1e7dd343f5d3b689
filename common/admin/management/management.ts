import { AuditLog } from "../audit/audit-log.js";
import type { AuditEvent } from "../audit/entry.js";
import { errorMessage, VidalError } from "../../base/errors.js";
import { RateLimit } from "../../base/rate-limit.js";
import type { Log } from "../../base/log/log.js";
import { Accounts } from "../accounts/accounts.js";
import { UNKNOWN_PERSON, SignIn } from "../accounts/sign-in.js";
import { oneAtATime } from "../../base/time/one-at-a-time.js";
import { findLoggedSteps, type ServiceTrace } from "../../observe/trace/service-trace.js";
import { permissionsOf, routesOf, type STANDARD_ROUTES } from "../api/route-table.js";
import { inputCheckOf, type InputCheck } from "./input-check.js";
import { openApiOf } from "../api/openapi.js";
import type { AdminCaller, RouteInput, RouteTable, ServiceApi } from "./handler.js";
import { Settings } from "./settings.js";
import { ACCOUNT_SETTINGS, ANYONE, LOG_SETTINGS, SIGNED_IN, type StandardHandlerDeps } from "./standard-settings.js";

const REQUESTS_PER_SECOND = 200;

const PENDING_STEP_MESSAGES = {
  "change-password": `Replace the first password before anything else, with "vidal account password".`,
  "enrol-totp": `This account needs a second factor before anything else. Enrol one with "vidal account totp".`,
};

export type WithStandardRoutes<Routes> = Routes & typeof STANDARD_ROUTES;
/** What a route's handler takes and gives. */
export type Handler<R> = R extends { handle(parts: never, input: infer In): infer Out } ? [In, Awaited<Out>] : never;

export interface ManagementOptions<Parts> {
  /** The service's name in authenticator apps. */
  name: string;
  /** The live configuration, into which changed settings are written. */
  config: { dataDir: string };
  log: Log;
  /** What the service's own routes work on. */
  deps: () => Parts;
}

/** What a caller shows. The token counts first; a certificate must have been checked against the CA. */
export interface CallerEvidence {
  source: string;
  token?: string;
  certificate?: { fingerprint: string; label: string };
}

/**
 * One service's administrators, audit log and settings, and the only way to its management functions. It knows no
 * HTTP: the management port and a console both `identify` their caller and then `call`.
 */
export class Management<Parts = unknown, Routes extends RouteTable<Parts> = RouteTable<Parts>> {
  readonly routes: RouteTable<never>;
  readonly settings: Settings;
  readonly audit: AuditLog;
  /** For a console's pages of sign-in, users and roles. */
  readonly accounts: Accounts;
  readonly signIn: SignIn;
  private readonly standardDeps: StandardHandlerDeps;
  private readonly checks = new Map<string, InputCheck>();
  private readonly rate = new RateLimit(REQUESTS_PER_SECOND);
  private readonly serialise = oneAtATime();

  constructor(
    private readonly api: ServiceApi<Parts, Routes>,
    private readonly options: ManagementOptions<Parts>,
  ) {
    const { name, config, log } = options;
    this.routes = routesOf(api);
    const settings = new Settings(config.dataDir, config, { ...LOG_SETTINGS, ...api.settings, ...ACCOUNT_SETTINGS });
    const applyLevel = (): void => void (log.level = settings.get<string>("logLevel"));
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
      return { service: name, ...found, ...api.presentState?.(options.deps(), messageId, found.steps) };
    };
    this.standardDeps = { accounts, signIn, audit, settings, log, permissions, openApi: () => openApiOf(api), trace };
  }

  /** Who this is, with the permissions they have now. Ask anew for each request. */
  identify({ source, token, certificate }: CallerEvidence): AdminCaller {
    const { accounts, signIn } = this.standardDeps;
    if (token !== undefined) return { person: signIn.personOf(token), token, source, via: `session, from ${source}` };
    if (!certificate) return { source, via: `from ${source}` };
    const user = accounts.userOfCertificate(certificate.fingerprint);
    const person = user && !user.disabled ? accounts.personOf(user) : undefined;
    return { person, source, via: `certificate of ${certificate.label}, from ${source}` };
  }

  /** For a console, to show only what will work. */
  allows(id: keyof WithStandardRoutes<Routes> & string, caller: AdminCaller): boolean {
    return this.accessError(this.routes[id]!.permission, caller) === undefined;
  }

  /** Checks permission and input, does the work, and audits it. */
  call<Id extends keyof WithStandardRoutes<Routes> & string>(
    id: Id,
    caller: AdminCaller,
    input: Partial<Omit<Handler<WithStandardRoutes<Routes>[Id]>[0], "caller">> = {},
  ): Promise<Handler<WithStandardRoutes<Routes>[Id]>[1]> {
    return this.run(id, caller, input as Partial<RouteInput>);
  }

  /** `call` for input that comes from the network. */
  async run(id: string, caller: AdminCaller, given: Partial<RouteInput>): Promise<unknown> {
    const route = this.routes[id]!;
    await this.authorise(id, caller, given);
    const parts = (Object.hasOwn(this.api.routes, id) ? this.options.deps() : this.standardDeps) as never;
    const check = this.checks.get(id) ?? this.checks.set(id, inputCheckOf(route)).get(id)!;
    const own = route.permission === ANYONE || route.permission === SIGNED_IN;
    const audited = !own && (route.method !== "GET" || route.audit !== undefined);
    let input: RouteInput;
    try {
      input = check(given);
    } catch (error) {
      // Input that was not understood may hold anything, a secret too, so it stays out.
      if (audited)
        await this.audit.record(auditEventOf(id, caller, { params: given.params }), "failed", errorMessage(error));
      throw error;
    }
    const handle = async (): Promise<unknown> => await route.handle(parts, { ...input, caller });
    const work = route.inTurn ? () => this.serialise(handle) : handle;
    if (!audited) return work();
    const event = { ...auditEventOf(id, caller, input), ...route.audit?.(input) };
    return this.audit.during(event, work, (result) => route.audit?.(input, result) ?? {});
  }

  /** Throws unless the caller may use this route. A refusal is audited. */
  async authorise(id: string, caller: AdminCaller, { params }: Partial<RouteInput> = {}): Promise<void> {
    if (caller.person && !this.rate.tryTake(caller.person.name)) {
      throw new VidalError("UNAVAILABLE", `More than ${REQUESTS_PER_SECOND} management requests a second. Slow down.`);
    }
    const objection = this.accessError(this.routes[id]?.permission ?? SIGNED_IN, caller);
    if (objection) await this.refuse(id, caller, objection, params);
  }

  async refuse(id: string, caller: AdminCaller, error: VidalError, params?: RouteInput["params"]): Promise<never> {
    await this.audit.recordDenied(auditEventOf(id, caller, { params }), error.message);
    throw error;
  }

  close(): void {
    for (const part of [this.standardDeps.accounts, this.audit, this.settings]) part.close();
  }

  private accessError(permission: string, { person, token }: AdminCaller): VidalError | undefined {
    if (permission === ANYONE) return undefined;
    if (!person) {
      const cause =
        token === undefined ? "Neither a session nor a bound certificate was shown" : "The session has ended";
      const first = `The first administrator is made on the service's host, with "vidal account bootstrap".`;
      return new VidalError(
        "UNAUTHORIZED",
        `${cause}. Sign in with "vidal account sign-in".${token ? "" : ` ${first}`}`,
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
