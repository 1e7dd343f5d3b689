import { randomUUID } from "node:crypto";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { LRUCache } from "lru-cache";
import type { ComponentChildren } from "preact";
import { renderToString } from "preact-render-to-string";
import type { AuditLog } from "../audit/audit-log.js";
import { RateLimit } from "../limits/rate.js";
import type { Log } from "../log/log.js";
import type { SignIn } from "../sign-in/sign-in.js";
import { Assets } from "./assets.js";
import type { PagesConfig } from "./config.js";
import { Cookies } from "./cookies.js";
import { Document, type Frame, type NavigationItem } from "./layout.js";
import { createListener, startListening } from "./listener.js";
import { addOwnAccountPages, OWN_ACCOUNT } from "./own-account.js";
import { Card, Detail } from "./parts.js";
import { inGerman, PageError } from "./refusal.js";
import { addSignInPages, SIGN_IN } from "./sign-in.js";
import { Visit, VisitContext, type Answer, type Page } from "./visit.js";

const REQUESTS = { perSecond: 100, burst: 500 };

export interface SiteOptions<P extends string> {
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
  navigation: (visit: Visit<P>) => (NavigationItem & { needs: P | P[] })[];
  /** Notices above every page. With them, every page stays current. */
  banners?: (visit: Visit<P>) => ComponentChildren;
  /** Further style sheets and scripts, as paths within this package. */
  assets?: string[];
}

/** Who may ask: the holders of a permission, everyone who is signed in, or anyone at all. */
export type Access<P> = P | "signed-in" | "anyone";
export type Handler<P extends string> = (visit: Visit<P>) => Answer | Promise<Answer>;

/** A service's pages in the browser. It brings sign-in and "Mein Konto"; the service adds the rest, `/` included. */
export class Site<P extends string = string> {
  private readonly server: FastifyInstance;
  private readonly assets: Assets;
  private readonly visits = new WeakMap<FastifyRequest, Visit<P>>();
  private readonly messages = new LRUCache<string, string>({ max: 1000, ttl: 60_000 });
  private readonly rate = new RateLimit(REQUESTS.perSecond, REQUESTS.burst);
  private version: string = randomUUID();

  constructor(readonly options: SiteOptions<P>) {
    this.assets = new Assets(options.assets);
    this.server = createListener(options.config, (error, reply) => this.refuse(error, reply));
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
  page(path: string, access: Access<P>, handler: Handler<P>): void {
    this.route("GET", path, access, handler);
  }

  /** Answers a `<Form>`. `maxBytes` raises the limit of 1 MiB, for an upload. */
  action(path: string, access: Access<P>, handler: Handler<P>, { maxBytes }: { maxBytes?: number } = {}): void {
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

  private route(method: "GET" | "POST", url: string, access: Access<P>, handler: Handler<P>, bodyLimit?: number): void {
    this.server.route({
      method,
      url,
      bodyLimit,
      // Before the body is read, so that a stranger cannot make us hold an upload.
      onRequest: async (_request, reply) => {
        const detour = await this.admit(this.visitOf(reply), access);
        return detour && reply.redirect(detour, 303);
      },
      handler: async (_request, reply) => {
        const visit = this.visitOf(reply);
        if (method === "POST" && !visit.hasCsrfToken()) {
          const remedy =
            "Es wurde nichts geändert. Gehen Sie zurück, laden Sie die Seite neu, und erlauben Sie Cookies.";
          throw new PageError(403, "Das Formular ist veraltet.", remedy);
        }
        // Taken first, so that a change while the page is made is fetched too.
        const { version } = this;
        return this.answer(visit, await handler(visit), reply, version);
      },
    });
  }

  private visitOf(reply: FastifyReply): Visit<P> {
    const { service, config, signIn, audit } = this.options;
    let visit = this.visits.get(reply.request);
    if (!visit) {
      const cookies = new Cookies(service, config, reply);
      const token = cookies.get("session");
      // If the accounts cannot be read, the page that says so is shown as to a stranger.
      this.visits.set(reply.request, new Visit<P>(reply.request, cookies, audit, undefined));
      visit = new Visit(reply.request, cookies, audit, token ? signIn.personOf(token) : undefined);
      this.visits.set(reply.request, visit);
    }
    return visit;
  }

  /** Refuses, or says where the user must go first. */
  private async admit(visit: Visit<P>, access: Access<P>): Promise<string | undefined> {
    if (access === "anyone") return undefined;
    const { method, url } = visit.request;
    if (!visit.signedIn && !visit.inBackground) {
      if (method === "POST") return `${SIGN_IN}?verworfen`;
      return url === "/" ? SIGN_IN : `${SIGN_IN}?weiter=${encodeURIComponent(url)}`;
    }
    if (!this.rate.take(visit.person.name)) {
      throw new PageError(429, "Zu viele Anfragen von diesem Konto.", "Warten Sie einige Sekunden.");
    }
    if (access === "signed-in" || visit.may(access)) return undefined;
    if (visit.person.pending && !visit.inBackground) return OWN_ACCOUNT;
    if (url === "/" && !visit.inBackground)
      return this.navigationFor(visit).find(({ href }) => href !== "/")?.href ?? OWN_ACCOUNT;
    const event = { ...visit.actor(), action: `${method} ${visit.request.routeOptions.url}` };
    await this.options.audit.denied(event, `It needs the permission "${access}".`);
    throw new PageError(
      403,
      "Dafür fehlt Ihrem Konto das Recht.",
      "Bitten Sie die Verwaltung dieses Dienstes um eine passende Rolle.",
    );
  }

  private answer(visit: Visit<P>, answer: Answer, reply: FastifyReply, version: string): FastifyReply {
    if ("redirect" in answer) {
      const session = visit.cookies.get("session");
      if (answer.message && session) this.messages.set(session, answer.message);
      return reply.redirect(answer.redirect, 303);
    }
    if ("filename" in answer) {
      const disposition = `attachment; filename="${answer.filename.replace(/[^\w.-]/g, "_")}"`;
      return reply.type(answer.type).header("content-disposition", disposition).send(answer.content);
    }
    if ("text" in answer) return reply.code(answer.status).type("text/plain; charset=utf-8").send(answer.text);
    const html = renderToString(
      <VisitContext.Provider value={visit}>
        <Document page={answer} frame={this.frameFor(visit, answer, version)} />
      </VisitContext.Provider>,
    );
    return reply
      .code(answer.status ?? 200)
      .type("text/html; charset=utf-8")
      .send(`<!doctype html>${html}`);
  }

  private navigationFor(visit: Visit<P>): NavigationItem[] {
    if (!visit.signedIn) return [];
    return this.options.navigation(visit).filter(({ needs }) => [needs].flat().some((one) => visit.may(one as P)));
  }

  private frameFor(visit: Visit<P>, page: Page, version: string): Frame {
    const { title, operator, banners } = this.options;
    const path = (visit.path === "/live/frame" && visit.query.get("path")) || visit.path;
    const frame: Frame = {
      title,
      operator,
      path,
      assets: this.assets,
      navigation: this.navigationFor(visit),
      banners: null,
    };
    if (!visit.signedIn) return frame;
    if (!visit.inBackground) {
      const session = visit.cookies.get("session") ?? "";
      frame.message = this.messages.get(session);
      this.messages.delete(session);
    }
    const own = page.live && visit.request.method === "GET";
    const source = own ? visit.request.url : `/live/frame?path=${encodeURIComponent(path)}`;
    return { ...frame, banners: banners?.(visit), live: own || banners ? { source, version } : undefined };
  }

  private refuse(error: unknown, reply: FastifyReply): void {
    const { status, message, remedy, detail } = inGerman(error);
    if (status === 500) this.options.log.error({ err: error }, "A page failed unexpectedly");
    const plain = { status, text: `${message} ${remedy}` };
    const body = (
      <Card>
        <p>{remedy}</p>
        <Detail text={detail} />
        <p>
          <a href="/">Zur Startseite</a>
        </p>
      </Card>
    );
    try {
      const visit = this.visitOf(reply);
      const bare = visit.inBackground || status === 421;
      void this.answer(visit, bare ? plain : { title: message, body, status, width: "narrow" }, reply, this.version);
    } catch {
      // The frame needs the stores, which may be what has failed.
      void reply.code(status).type("text/plain; charset=utf-8").send(plain.text);
    }
  }
}
