import { randomUUID } from "node:crypto";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { LRUCache } from "lru-cache";
import type { ComponentChildren } from "preact";
import { renderToString } from "preact-render-to-string";
import type { AuditLog } from "../../admin/audit/audit-log.js";
import { RateLimit } from "../../base/rate-limit.js";
import type { Log } from "../../base/log/log.js";
import type { SignIn } from "../../admin/accounts/sign-in.js";
import { Assets } from "./assets.js";
import type { PagesConfig } from "./config.js";
import { Cookies } from "./cookies.js";
import { PageDocument, type PageFrame, type NavigationItem } from "./layout.js";
import { createPageListener, startListening } from "./listener.js";
import { addOwnAccountPages, OWN_ACCOUNT_PATH } from "./built-in/own-account-pages.js";
import { Card, TechnicalDetail } from "./components.js";
import { toPageError, PageError } from "./page-error.js";
import { addSignInPages, SIGN_IN_PATH } from "./built-in/sign-in-pages.js";
import { PageRequest, PageRequestContext, type PageResponse, type Page } from "./page-request.js";

const REQUEST_RATE = { perSecond: 100, burst: 500 };

export interface WebsiteOptions<P extends string> {
  /** The service, as in `lagebild` or `node`; it names the cookies. */
  service: string;
  /** Such as "Lagebild", and whose it is. */
  title: string;
  operator: string;
  config: PagesConfig;
  signIn: SignIn<P>;
  audit: AuditLog;
  log: Log;
  /** Each item is shown to those who have one of its permissions. */
  navigation: (request: PageRequest<P>) => (NavigationItem & { needs: P | P[] })[];
  /** Notices above every page. With them, every page stays current. */
  banners?: (request: PageRequest<P>) => ComponentChildren;
  /** Further style sheets and scripts, as paths within this package. */
  assets?: string[];
}

/** Who may ask: the holders of a permission, everyone who is signed in, or anyone at all. */
export type PageAccess<P> = P | "signed-in" | "anyone";
export type PageHandler<P extends string> = (request: PageRequest<P>) => PageResponse | Promise<PageResponse>;

/** A service's pages in the browser. It brings sign-in and "Mein Konto"; the service adds the rest, `/` included. */
export class Website<P extends string = string> {
  private readonly server: FastifyInstance;
  private readonly assets: Assets;
  private readonly pageRequests = new WeakMap<FastifyRequest, PageRequest<P>>();
  private readonly flashMessages = new LRUCache<string, string>({ max: 1000, ttl: 60_000 });
  private readonly rate = new RateLimit(REQUEST_RATE.perSecond, REQUEST_RATE.burst);
  private version: string = randomUUID();

  constructor(readonly options: WebsiteOptions<P>) {
    this.assets = new Assets(options.assets);
    this.server = createPageListener(options.config, (error, reply) => this.respondWithError(error, reply));
    const missing = (): never => {
      throw new PageError(404, "Diese Seite gibt es nicht.", "Prüfen Sie die Adresse, oder wählen Sie aus dem Menü.");
    };
    this.server.setNotFoundHandler(missing);
    this.server.get<{ Params: { name: string } }>("/assets/:digest/:name", (request, reply) => {
      const { type, content } = this.assets.find(request.params.name) ?? missing();
      void reply.type(type).header("cache-control", "max-age=31536000, immutable").send(content);
    });
    this.page("/live", "signed-in", ({ csrfToken }) => ({
      status: 200,
      text: JSON.stringify({ version: this.version, csrfToken }),
    }));
    this.page("/live/frame", "signed-in", () => ({ title: "", body: null }));
    addSignInPages(this);
    addOwnAccountPages(this);
  }

  /** Answers GET. It must change nothing that matters. */
  page(path: string, access: PageAccess<P>, handler: PageHandler<P>): void {
    this.route("GET", path, access, handler);
  }

  /** Answers a `<Form>`. `maxBytes` raises the limit of 1 MiB, for an upload. */
  action(path: string, access: PageAccess<P>, handler: PageHandler<P>, { maxBytes }: { maxBytes?: number } = {}): void {
    this.route("POST", path, access, handler, maxBytes);
  }

  /** Makes the open live pages fetch themselves again. It costs nothing, so call it on every change. */
  changed(): void {
    this.version = randomUUID();
  }

  listen(): Promise<void> {
    return startListening(this.server, this.options.config.listen);
  }

  async close(): Promise<void> {
    await this.server.close();
  }

  private route(
    method: "GET" | "POST",
    url: string,
    access: PageAccess<P>,
    handler: PageHandler<P>,
    bodyLimit?: number,
  ): void {
    this.server.route({
      method,
      url,
      bodyLimit,
      // Before the body is read, so that a stranger cannot make us hold an upload.
      onRequest: async (_request, reply) => {
        const detour = await this.admit(this.pageRequestOf(reply), access);
        return detour && reply.redirect(detour, 303);
      },
      handler: async (_request, reply) => {
        const request = this.pageRequestOf(reply);
        if (method === "POST" && !request.hasCsrfToken()) {
          const remedy =
            "Es wurde nichts geändert. Gehen Sie zurück, laden Sie die Seite neu, und erlauben Sie Cookies.";
          throw new PageError(403, "Das Formular ist veraltet.", remedy);
        }
        // Taken first, so that a change while the page is made is fetched too.
        const { version } = this;
        return this.respond(request, await handler(request), reply, version);
      },
    });
  }

  private pageRequestOf(reply: FastifyReply): PageRequest<P> {
    const { service, config, signIn, audit } = this.options;
    let request = this.pageRequests.get(reply.request);
    if (!request) {
      const cookies = new Cookies(service, config, reply);
      const token = cookies.get("session");
      // If the accounts cannot be read, the page that says so is shown as to a stranger.
      this.pageRequests.set(reply.request, new PageRequest<P>(reply.request, cookies, audit, undefined));
      request = new PageRequest(reply.request, cookies, audit, token ? signIn.personOf(token) : undefined);
      this.pageRequests.set(reply.request, request);
    }
    return request;
  }

  /** Refuses, or says where the user must go first. */
  private async admit(request: PageRequest<P>, access: PageAccess<P>): Promise<string | undefined> {
    if (access === "anyone") return undefined;
    const { method, url } = request.http;
    if (!request.signedIn && !request.isFromScript) {
      if (method === "POST") return `${SIGN_IN_PATH}?verworfen`;
      return url === "/" ? SIGN_IN_PATH : `${SIGN_IN_PATH}?weiter=${encodeURIComponent(url)}`;
    }
    if (!this.rate.tryTake(request.person.name)) {
      throw new PageError(429, "Zu viele Anfragen von diesem Konto.", "Warten Sie einige Sekunden.");
    }
    if (access === "signed-in" || request.may(access)) return undefined;
    if (request.person.pending && !request.isFromScript) return OWN_ACCOUNT_PATH;
    if (url === "/" && !request.isFromScript)
      return this.navigationFor(request).find(({ href }) => href !== "/")?.href ?? OWN_ACCOUNT_PATH;
    const event = { ...request.actor(), action: `${method} ${request.http.routeOptions.url}` };
    await this.options.audit.recordDenied(event, `It needs the permission "${access}".`);
    throw new PageError(
      403,
      "Dafür fehlt Ihrem Konto das Recht.",
      "Bitten Sie die Verwaltung dieses Dienstes um eine passende Rolle.",
    );
  }

  private respond(request: PageRequest<P>, answer: PageResponse, reply: FastifyReply, version: string): FastifyReply {
    if ("redirect" in answer) {
      const session = request.cookies.get("session");
      if (answer.message && session) this.flashMessages.set(session, answer.message);
      return reply.redirect(answer.redirect, 303);
    }
    if ("filename" in answer) {
      const disposition = `attachment; filename="${answer.filename.replace(/[^\w.-]/g, "_")}"`;
      return reply.type(answer.type).header("content-disposition", disposition).send(answer.content);
    }
    if ("text" in answer) return reply.code(answer.status).type("text/plain; charset=utf-8").send(answer.text);
    const html = renderToString(
      <PageRequestContext.Provider value={request}>
        <PageDocument page={answer} frame={this.frameFor(request, answer, version)} />
      </PageRequestContext.Provider>,
    );
    return reply
      .code(answer.status ?? 200)
      .type("text/html; charset=utf-8")
      .send(`<!doctype html>${html}`);
  }

  private navigationFor(request: PageRequest<P>): NavigationItem[] {
    if (!request.signedIn) return [];
    return this.options.navigation(request).filter(({ needs }) => [needs].flat().some((one) => request.may(one as P)));
  }

  private frameFor(request: PageRequest<P>, page: Page, version: string): PageFrame {
    const { title, operator, banners } = this.options;
    const path = (request.path === "/live/frame" && request.query.get("path")) || request.path;
    const frame: PageFrame = {
      title,
      operator,
      path,
      assets: this.assets,
      navigation: this.navigationFor(request),
      banners: null,
    };
    if (!request.signedIn) return frame;
    if (!request.isFromScript) {
      const session = request.cookies.get("session") ?? "";
      frame.message = this.flashMessages.get(session);
      this.flashMessages.delete(session);
    }
    const own = page.live && request.http.method === "GET";
    const source = own ? request.http.url : `/live/frame?path=${encodeURIComponent(path)}`;
    return { ...frame, banners: banners?.(request), live: own || banners ? { source, version } : undefined };
  }

  private respondWithError(error: unknown, reply: FastifyReply): void {
    const { status, message, remedy, detail } = toPageError(error);
    if (status === 500) this.options.log.error({ err: error }, "A page failed unexpectedly");
    const plain = { status, text: `${message} ${remedy}` };
    const body = (
      <Card>
        <p>{remedy}</p>
        <TechnicalDetail text={detail} />
        <p>
          <a href="/">Zur Startseite</a>
        </p>
      </Card>
    );
    try {
      const request = this.pageRequestOf(reply);
      const bare = request.isFromScript || status === 421;
      void this.respond(request, bare ? plain : { title: message, body, status, width: "narrow" }, reply, this.version);
    } catch {
      // The frame needs the stores, which may be what has failed.
      void reply.code(status).type("text/plain; charset=utf-8").send(plain.text);
    }
  }
}
