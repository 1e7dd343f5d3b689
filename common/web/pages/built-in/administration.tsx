/** The pages that every service has for its users, roles and audit log. */
import type { VNode } from "preact";
import type { Accounts } from "../../../admin/accounts/accounts.js";
import { addAuditPage } from "./audit-page.js";
import type { NavigationItem } from "../layout.js";
import { Tabs } from "../components.js";
import { addRolePages } from "./role-pages.js";
import type { Website } from "../website.js";
import { addUserPages } from "./user-pages.js";
import type { PageRequest } from "../page-request.js";

export interface AdministrationOptions<P extends string> {
  accounts: Accounts<P>;
  /** Every permission, with what it allows in German. */
  permissions: Record<P, string>;
  /** The permissions to manage accounts, and to read the audit log. */
  managing: P;
  auditing: P;
  /** Whether users may have certificates bound to them, as on a management API. */
  certificates?: boolean;
  /** Further pages of the service beneath `/verwaltung/`, such as its settings. */
  further?: { href: string; label: string; needs: P }[];
}

export interface Administration<P extends string> extends AdministrationOptions<P> {
  /** The links between these pages, for a page's `actions`. */
  tabs: (request: PageRequest<P>) => VNode;
  /** For the site's `navigation`. */
  item: NavigationItem & { needs: P[] };
}

export function addAdministration<P extends string>(
  site: Website<P>,
  options: AdministrationOptions<P>,
): Administration<P> {
  const sections = [
    { href: "/verwaltung/konten", label: "Konten", needs: options.managing },
    { href: "/verwaltung/rollen", label: "Rollen", needs: options.managing },
    ...(options.further ?? []),
    { href: "/verwaltung/protokoll", label: "Protokoll", needs: options.auditing },
  ];
  const open = (request: PageRequest<P>): typeof sections => sections.filter(({ needs }) => request.may(needs));
  const administration: Administration<P> = {
    ...options,
    item: { href: "/verwaltung", label: "Verwaltung", needs: sections.map(({ needs }) => needs) },
    tabs: (request) => (
      <Tabs
        label="Verwaltung"
        items={open(request).map((each) => ({ ...each, current: request.path.startsWith(each.href) }))}
      />
    ),
  };
  site.page("/verwaltung", "signed-in", (request) => ({ redirect: open(request)[0]?.href ?? "/" }));
  addUserPages(site, administration);
  addRolePages(site, administration);
  addAuditPage(site, administration);
  return administration;
}
