/** What a page's handler gets (`PageRequest`), and what it may return (`PageResponse`). */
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
  /** A line of text beneath the title. */
  lead?: ComponentChildren;
  /** Buttons or tabs beside the title. */
  actions?: ComponentChildren;
  /**
   * With `true` the browser keeps the whole page current, and with "parts" only its `<LiveRegion>`s. Its polling counts
   * as use of the session, which therefore does not end for being idle.
   */
  live?: true | "parts";
  /** How often a live page is fetched again even without `Website.changed`. The default is 20. */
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

/** An answer for the page's script, not for the user. */
interface PlainText {
  status: number;
  text: string;
}

export type PageResponse = Page | Redirect | PageDownload | PlainText;

/** One request from a browser: who makes it, and what they sent. */
export class PageRequest<P extends string = string> {
  readonly path: string;
  readonly query: URLSearchParams;

  constructor(
    readonly http: FastifyRequest,
    readonly cookies: Cookies,
    private readonly audit: AuditLog,
    /** The signed-in user, or undefined if the request has no valid session. */
    readonly signedIn: AuthenticatedPerson<P> | undefined,
  ) {
    const [path = "/", ...query] = http.url.split("?");
    this.path = path;
    this.query = new URLSearchParams(query.join("?"));
  }

  /** The signed-in user. Without one, this throws a 401. */
  get person(): AuthenticatedPerson<P> {
    if (this.signedIn) return this.signedIn;
    throw new PageError(401, "Sie sind nicht angemeldet.", "Melden Sie sich an.");
  }

  /** The user's full name, or the account's name if there is none. */
  get personName(): string {
    return this.person.fullName || this.person.name;
  }

  get form(): URLSearchParams {
    return (this.http.body as PostedForm | undefined)?.fields ?? new URLSearchParams();
  }

  /** Whether the request comes from the page's script, and not from the user's navigation. */
  get isFromScript(): boolean {
    return this.http.headers["x-live"] !== undefined;
  }

  /**
   * The token that every form must send back. It is derived from the session cookie, which a foreign page cannot read.
   * Before sign-in it is derived from a guest cookie, which is set here if it is missing.
   */
  get csrfToken(): string {
    let secret = this.cookies.get(this.signedIn ? "session" : "guest");
    if (!secret) {
      secret = randomBytes(32).toString("base64url");
      this.cookies.set("guest", secret);
    }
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

  /** Returns the value of a `:name` in the route's path. */
  param(name: string): string {
    return (this.http.params as Record<string, string | undefined>)[name] ?? "";
  }

  /** Returns a posted value without the white space around it, or "" if there is none. */
  field(name: string): string {
    return this.form.get(name)?.trim() ?? "";
  }

  file(name: string): File | undefined {
    return (this.http.body as PostedForm | undefined)?.files.get(name);
  }

  /** Returns this page's address with some of its query changed. A value of `undefined` drops that key. */
  linkWith(changes: Record<string, string | undefined>, path: string = this.path): string {
    const query = new URLSearchParams(this.query);
    for (const [key, value] of Object.entries(changes)) {
      if (value === undefined) query.delete(key);
      else query.set(key, value);
    }
    return query.size > 0 ? `${path}?${query.toString()}` : path;
  }

  /** Does `work` under an audit entry in the user's name, as `AuditLog.during` does. */
  audited<T>(event: Pick<AuditEvent, "action" | "object" | "content">, work: () => T | Promise<T>): Promise<T> {
    return this.audit.during({ ...this.actor(), ...event }, work);
  }

  /** Like `audited`, for sending a message, which must go on while the audit log is damaged. */
  auditedSending<T>(event: Pick<AuditEvent, "action" | "object" | "content">, work: () => Promise<T>): Promise<T> {
    return this.audit.duringSending({ ...this.actor(), ...event }, work);
  }

  /** Who acts and from where, as the audit log records it. */
  actor(): Pick<AuditEvent, "person" | "via"> {
    return { person: this.person.name, via: `browser, from ${this.http.ip}` };
  }
}

export const PageRequestContext = createContext<PageRequest | undefined>(undefined);

/** Gives a component the request for which it is being rendered. */
export function usePageRequest(): PageRequest {
  const request = useContext(PageRequestContext);
  if (request) return request;
  throw new Error("A page was rendered outside a request.");
}

/** Returns `path` if it stays on this website, and otherwise "/", so that a link cannot redirect users elsewhere. */
export function safeRedirectPath(path: string | null): string {
  return path && /^\/(?![/\\])[!-~]*$/.test(path) ? path : "/";
}
