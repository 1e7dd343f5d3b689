/**
 * The web server for a service's pages. It checks session, permission and CSRF token, calls the page's handler, and
 * renders the result on the server.
 *
 * Live pages stay current by polling. The website holds a random `version`, which `changed` replaces, and a live page
 * is rendered with the version that it shows. In the browser, assets/live.js asks `/live` for the version. If that
 * differs, the script fetches the page again and patches the live parts in place. One version serves all pages, so the
 * server keeps no state for an open tab, and a service need not know which page shows what. The version is random, not
 * a counter, so that open pages also refresh after a restart.
 *
 * A page that is not live itself may still have banners and a menu to keep current. So may the answer to a POST, which
 * cannot be fetched again. Such a page fetches `/live/frame`, an empty page that has only those parts.
 */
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
import type { PageAccess, PageHandler, PageRouter } from "./page-router.js";

const REQUEST_RATE = { perSecond: 100, burst: 500 };

export interface WebsiteOptions<P extends string> {
  /** A short name of the service, such as `lagebild` or `node`. It is part of the names of the cookies. */
  service: string;
  /** What the service is called in the top bar, such as "Lagebild". */
  title: string;
  /** Who runs the service, such as "Kreis Mettmann". */
  operator: string;
  config: PagesConfig;
  signIn: SignIn<P>;
  audit: AuditLog;
  log: Log;
  /** The main menu. An item is shown to those who have one of the permissions that it `needs`. */
  navigation: (request: PageRequest<P>) => (NavigationItem & { needs: P | P[] })[];
  /** Renders notices above every page. The browser keeps them current, also on pages that are not live. */
  banners?: (request: PageRequest<P>) => ComponentChildren;
  /** Further style sheets and scripts, as paths within this package. */
  assets?: string[];
}

/** A website comes with the sign-in and "Mein Konto". The service adds all other pages, `/` included. */
export class Website<P extends string = string> implements PageRouter<P> {
  private readonly server: FastifyInstance;
  private readonly assets: Assets;
  private readonly pageRequests = new WeakMap<FastifyRequest, PageRequest<P>>();
  /** For each session, the message of its last redirect, which the next page shows once. */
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
    addSignInPages(this, options.signIn);
    addOwnAccountPages(this, options.signIn);
  }

  page(path: string, access: PageAccess<P>, handler: PageHandler<P>): void {
    this.route("GET", path, access, handler);
  }

  action(path: string, access: PageAccess<P>, handler: PageHandler<P>, { maxBytes }: { maxBytes?: number } = {}): void {
    this.route("POST", path, access, handler, maxBytes);
  }

  /** Makes all open live pages fetch themselves again. The call is cheap, so make it on every change. */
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
      // Access is checked before the body is read, so that a stranger cannot make us hold an upload in memory.
      onRequest: async (_request, reply) => {
        const redirect = await this.admit(this.pageRequestOf(reply), access);
        return redirect && reply.redirect(redirect, 303);
      },
      handler: async (_request, reply) => {
        const request = this.pageRequestOf(reply);
        if (method === "POST" && !request.hasCsrfToken()) {
          const remedy =
            "Es wurde nichts geändert. Gehen Sie zurück, laden Sie die Seite neu, und erlauben Sie Cookies.";
          throw new PageError(403, "Das Formular ist veraltet.", remedy);
        }
        // The version is read before the handler runs. If something changes meanwhile, the page then carries the old
        // version, and the browser fetches it again.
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
      // `personOf` throws if the accounts cannot be read. The error page then uses this signed-out request.
      this.pageRequests.set(reply.request, new PageRequest<P>(reply.request, cookies, audit, undefined));
      request = new PageRequest(reply.request, cookies, audit, token ? signIn.personOf(token) : undefined);
      this.pageRequests.set(reply.request, request);
    }
    return request;
  }

  /**
   * Returns undefined if the request may go ahead, or the path to which the user must go first. Otherwise it throws. A
   * script is never redirected; without a session it gets the 401 that `request.person` throws.
   */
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
    // Signing in leads to "/", so a user who may not see the start page goes to the first page of their menu.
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

  private respond(request: PageRequest<P>, response: PageResponse, reply: FastifyReply, version: string): FastifyReply {
    if ("redirect" in response) {
      const session = request.cookies.get("session");
      if (response.message && session) this.flashMessages.set(session, response.message);
      return reply.redirect(response.redirect, 303);
    }
    if ("filename" in response) {
      const disposition = `attachment; filename="${response.filename.replace(/[^\w.-]/g, "_")}"`;
      return reply.type(response.type).header("content-disposition", disposition).send(response.content);
    }
    if ("text" in response) return reply.code(response.status).type("text/plain; charset=utf-8").send(response.text);
    const html = renderToString(
      <PageRequestContext.Provider value={request}>
        <PageDocument page={response} frame={this.frameFor(request, response, version)} />
      </PageRequestContext.Provider>,
    );
    return reply
      .code(response.status ?? 200)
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
    const fetchesItself = page.live && request.http.method === "GET";
    const source = fetchesItself ? request.http.url : `/live/frame?path=${encodeURIComponent(path)}`;
    return { ...frame, banners: banners?.(request), live: fetchesItself || banners ? { source, version } : undefined };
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
      const asText = request.isFromScript || status === 421;
      void this.respond(
        request,
        asText ? plain : { title: message, body, status, width: "narrow" },
        reply,
        this.version,
      );
    } catch {
      // Rendering the page frame reads from the stores, which may be what has failed.
      void reply.code(status).type("text/plain; charset=utf-8").send(plain.text);
    }
  }
}
