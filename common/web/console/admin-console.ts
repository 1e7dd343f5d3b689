import type { Log } from "../../base/log/log.js";
import type { WithStandardRoutes } from "../../admin/api/route-table.js";
import type { HandlerInput, HandlerOutput } from "../../admin/management/handler.js";
import type { Management } from "../../admin/management/management.js";
import type { PagesConfig } from "../pages/config.js";
import type { PageResponse, Website, PageRequest } from "../pages/index.js";
import type { OidNames } from "./oid-names.js";
import { CONFIRMED_FIELD, confirmationPage, type Confirmation } from "./confirmation.js";

type Id<Routes> = keyof WithStandardRoutes<Routes> & string;
type Handler = (request: PageRequest) => PageResponse | Promise<PageResponse>;

export interface ConsoleOptions {
  management: Pick<Management, "routes" | "identify" | "run" | "accounts" | "signIn" | "audit">;
  config: PagesConfig;
  log: Log;
  /** A short name of the service, which is part of the names of the cookies. */
  service: string;
  title: string;
  operator: string;
  /** The service's own permissions, each with a German description of what it allows. */
  permissions: Record<string, string>;
  navigation: { href: string; label: string; needs: string | string[] }[];
  /**
   * Gives the names of OIDs. They come from the register, which every participant may read, so this needs no
   * permission.
   */
  names: () => OidNames | Promise<OidNames>;
}

/**
 * A service's pages for its administrators. Each page names a management route and needs that route's permission. Pages
 * do their work by calling routes, so the console checks and audits exactly as the management API does.
 */
export class AdminConsole<Routes = object> {
  constructor(
    readonly site: Website,
    private readonly options: ConsoleOptions,
  ) {}

  async names(): Promise<OidNames> {
    return this.options.names();
  }

  allows(request: PageRequest, id: Id<Routes>): boolean {
    return request.may(this.permissionOf(id));
  }

  /** Calls a management route as the signed-in user, with that route's checks and audit entry. */
  call<Name extends Id<Routes>>(
    request: PageRequest,
    id: Name,
    input: Partial<HandlerInput<WithStandardRoutes<Routes>[Name]>> = {},
  ): Promise<HandlerOutput<WithStandardRoutes<Routes>[Name]>> {
    const { management } = this.options;
    const caller = management.identify({ source: request.http.ip, token: request.cookies.get("session") });
    const result = management.run(id, { ...caller, via: request.actor().via ?? caller.via }, input);
    return result as Promise<HandlerOutput<WithStandardRoutes<Routes>[Name]>>;
  }

  page(path: string, id: Id<Routes>, handler: Handler): void {
    this.site.page(path, this.permissionOf(id), handler);
  }

  action(path: string, id: Id<Routes>, handler: Handler, limits?: { maxBytes: number }): void {
    this.site.action(path, this.permissionOf(id), handler, limits);
  }

  /**
   * Adds an action that takes two steps. The first POST is answered with a page that lists the consequences. That page
   * posts to the same address, and only then does the action run.
   */
  confirmedAction(
    path: string,
    id: Id<Routes>,
    describe: (request: PageRequest) => Confirmation | Promise<Confirmation>,
  ): void {
    this.action(path, id, async (request) => {
      const confirmation = await describe(request);
      return request.form.has(CONFIRMED_FIELD) ? confirmation.act() : confirmationPage(request, confirmation);
    });
  }

  private permissionOf(id: string): string {
    return this.options.management.routes[id]!.permission;
  }
}
