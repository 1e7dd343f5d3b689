import type { Log } from "../log/log.js";
import type { All, Handler as Signature, Management } from "../management/management.js";
import type { PagesConfig } from "../pages/config.js";
import type { Answer, Site, Visit } from "../pages/index.js";
import type { Names } from "./names.js";
import { CONFIRMED, questionPage, type Question } from "./question.js";

type Id<Routes> = keyof All<Routes> & string;
type Handler = (visit: Visit) => Answer | Promise<Answer>;

export interface ConsoleOptions {
  management: Pick<Management, "routes" | "identify" | "run" | "accounts" | "signIn" | "audit">;
  config: PagesConfig;
  log: Log;
  /** Names the cookies. */
  service: string;
  title: string;
  operator: string;
  /** The service's own permissions, each with what it allows in German. */
  permissions: Record<string, string>;
  navigation: { href: string; label: string; needs: string | string[] }[];
  /** From the register, which every participant may read. */
  names: () => Names | Promise<Names>;
}

/** A service's pages for its administrators. Each is tied to a management route, and open to those who may call it. */
export class Console<Routes = object> {
  constructor(
    readonly site: Site,
    private readonly options: ConsoleOptions,
  ) {}

  async names(): Promise<Names> {
    return this.options.names();
  }

  allows(visit: Visit, id: Id<Routes>): boolean {
    return visit.may(this.permissionOf(id));
  }

  /** Calls a route as the visitor, with that route's checks and audit entry. */
  call<Name extends Id<Routes>>(
    visit: Visit,
    id: Name,
    input: Partial<Omit<Signature<All<Routes>[Name]>[0], "caller">> = {},
  ): Promise<Signature<All<Routes>[Name]>[1]> {
    const { management } = this.options;
    const caller = management.identify({ source: visit.request.ip, token: visit.cookies.get("session") });
    return management.run(id, { ...caller, via: visit.actor().via ?? caller.via }, input);
  }

  page(path: string, id: Id<Routes>, handler: Handler): void {
    this.site.page(path, this.permissionOf(id), handler);
  }

  action(path: string, id: Id<Routes>, handler: Handler, limits?: { maxBytes: number }): void {
    this.site.action(path, this.permissionOf(id), handler, limits);
  }

  /** An action that first answers with a page that says what will follow, and acts when that page is sent. */
  asking(path: string, id: Id<Routes>, ask: (visit: Visit) => Question | Promise<Question>): void {
    this.action(path, id, async (visit) => {
      const question = await ask(visit);
      return visit.form.has(CONFIRMED) ? question.act() : questionPage(visit, question);
    });
  }

  private permissionOf(id: string): string {
    return this.options.management.routes[id]!.permission;
  }
}
