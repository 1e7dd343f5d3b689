import { createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import type { Readable } from "node:stream";
import type { FastifyRequest } from "fastify";
import { createContext, type ComponentChildren } from "preact";
import { useContext } from "preact/hooks";
import type { AuditLog } from "../../admin/audit/audit-log.js";
import type { AuditEvent } from "../../admin/audit/entry.js";
import type { AuthenticatedPerson } from "../../admin/accounts/users-and-roles.js";
import type { Cookies } from "./cookies.js";
import type { PostedForm } from "./listener.js";
import { PageError } from "./page-error.js";

export const CSRF_FIELD = "csrf";

export interface Page {
  title: string;
  body: ComponentChildren;
  /** Beneath the title. */
  lead?: ComponentChildren;
  /** Beside the title. */
  actions?: ComponentChildren;
  /** The browser keeps the whole page current, or only its `<Live>` parts. An open live page keeps its session in use. */
  live?: true | "parts";
  /** How often a live page is fetched even without `Site.changed`. By default 20. */
  refreshSeconds?: number;
  width?: "narrow" | "slim";
  status?: number;
}

/** `message` is shown once, on the page that follows. */
interface Redirect {
  redirect: string;
  message?: string;
}

export interface PageDownload {
  filename: string;
  type: string;
  content: Buffer | string | Readable;
}

/** For the page's script rather than its reader. */
interface PlainText {
  status: number;
  text: string;
}

export type PageResponse = Page | Redirect | PageDownload | PlainText;

/** One request: who asks, and what they sent. */
export class PageRequest<P extends string = string> {
  readonly path: string;
  readonly query: URLSearchParams;

  constructor(
    readonly http: FastifyRequest,
    readonly cookies: Cookies,
    private readonly audit: AuditLog,
    /** Undefined before sign-in. */
    readonly signedIn: AuthenticatedPerson<P> | undefined,
  ) {
    const [path = "/", ...query] = http.url.split("?");
    this.path = path;
    this.query = new URLSearchParams(query.join("?"));
  }

  get person(): AuthenticatedPerson<P> {
    if (this.signedIn) return this.signedIn;
    throw new PageError(401, "Sie sind nicht angemeldet.", "Melden Sie sich an.");
  }

  /** The name to show and to sign with. */
  get personName(): string {
    return this.person.fullName || this.person.name;
  }

  get form(): URLSearchParams {
    return (this.http.body as PostedForm | undefined)?.fields ?? new URLSearchParams();
  }

  /** Whether the page's script asks, not its reader. */
  get isFromScript(): boolean {
    return this.http.headers["x-live"] !== undefined;
  }

  /** Bound to the session, or before sign-in to a cookie of its own. */
  get csrfToken(): string {
    let secret = this.cookies.get(this.signedIn ? "session" : "guest");
    if (!secret) this.cookies.set("guest", (secret = randomBytes(32).toString("base64url")));
    return createHmac("sha256", secret).update(CSRF_FIELD).digest("base64url");
  }

  hasCsrfToken(): boolean {
    const given = Buffer.from(this.field(CSRF_FIELD));
    const wanted = Buffer.from(this.csrfToken);
    return given.length === wanted.length && timingSafeEqual(given, wanted);
  }

  may(permission: P): boolean {
    return this.signedIn?.permissions.includes(permission) ?? false;
  }

  /** A `:name` of the route. */
  param(name: string): string {
    return (this.http.params as Record<string, string | undefined>)[name] ?? "";
  }

  /** A posted value without the space around it; empty if there is none. */
  field(name: string): string {
    return this.form.get(name)?.trim() ?? "";
  }

  file(name: string): File | undefined {
    return (this.http.body as PostedForm | undefined)?.files.get(name);
  }

  /** This page's address with some of its query changed; `undefined` drops a key. */
  linkWith(changes: Record<string, string | undefined>, path: string = this.path): string {
    const query = new URLSearchParams(this.query);
    for (const [key, value] of Object.entries(changes)) {
      if (value === undefined) query.delete(key);
      else query.set(key, value);
    }
    return query.size > 0 ? `${path}?${query.toString()}` : path;
  }

  /** Does `work` under an entry in the audit log. */
  audited<T>(event: Pick<AuditEvent, "action" | "object" | "content">, work: () => T | Promise<T>): Promise<T> {
    return this.audit.during({ ...this.actor(), ...event }, work);
  }

  /** The same for what sends a message, and must go on while the audit log is damaged. */
  auditedSending<T>(event: Pick<AuditEvent, "action" | "object" | "content">, work: () => Promise<T>): Promise<T> {
    return this.audit.duringSending({ ...this.actor(), ...event }, work);
  }

  actor(): Pick<AuditEvent, "person" | "via"> {
    return { person: this.person.name, via: `browser, from ${this.http.ip}` };
  }
}

export const PageRequestContext = createContext<PageRequest | undefined>(undefined);

/** Within a component: the request that is being answered. */
export function usePageRequest(): PageRequest {
  const request = useContext(PageRequestContext);
  if (request) return request;
  throw new Error("A page was rendered outside a request.");
}

/** `path` if it leads to one of our own pages, and otherwise the start page. */
export function safeRedirectPath(path: string | null): string {
  return path && /^\/(?![/\\])[!-~]*$/.test(path) ? path : "/";
}
