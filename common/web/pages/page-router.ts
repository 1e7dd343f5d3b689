import type { PageRequest, PageResponse } from "./page-request.js";

/** Who may use a route: the holders of a permission, everyone who is signed in, or anyone at all. */
export type PageAccess<P> = P | "signed-in" | "anyone";

export type PageHandler<P extends string> = (request: PageRequest<P>) => PageResponse | Promise<PageResponse>;

/** The part of a `Website` to which pages are added. `P` is the type of the service's permissions. */
export interface PageRouter<P extends string> {
  /** Adds a route for GET. Its handler must change nothing that matters, because a GET has no CSRF check. */
  page(path: string, access: PageAccess<P>, handler: PageHandler<P>): void;
  /** Adds a route to which a `<Form>` posts. For an upload, `maxBytes` raises the limit of 1 MiB. */
  action(path: string, access: PageAccess<P>, handler: PageHandler<P>, limits?: { maxBytes?: number }): void;
}
