/** The section "Verwaltung", with the pages for users, roles and the audit log that every website has. */
import type { VNode } from "preact";
import type { Accounts } from "../../../admin/accounts/accounts.js";
import { addAuditPage, AUDIT_PATH } from "./audit-page.js";
import type { NavigationItem } from "../layout.js";
import { Tabs } from "../components.js";
import { addRolePages, ROLES_PATH } from "./role-pages.js";
import type { Website } from "../website.js";
import { addUserPages, USERS_PATH } from "./user-pages.js";
import type { PageRequest } from "../page-request.js";

export interface AdministrationOptions<P extends string> {
  accounts: Accounts<P>;
  /** Every permission of the service, with a German description of what it allows. */
  permissions: Record<P, string>;
  /** The permission to manage users and roles. */
  managing: P;
  /** The permission to read the audit log. */
  auditing: P;
  /** Whether users may have certificates bound to them, as on a management API. */
  certificates?: boolean;
  /** Further pages of the service beneath `/verwaltung/`, such as its settings. */
  further?: { href: string; label: string; needs: P }[];
}

export interface Administration<P extends string> {
  /** Renders the tabs of this section, for a page's `actions`. */
  tabs: (request: PageRequest<P>) => VNode;
  /** The section's item for the website's `navigation`. */
  item: NavigationItem & { needs: P[] };
}

export function addAdministration<P extends string>(
  site: Website<P>,
  options: AdministrationOptions<P>,
): Administration<P> {
  const { accounts, permissions, managing, auditing, certificates, further = [] } = options;
  const pages = [
    { href: USERS_PATH, label: "Konten", needs: managing },
    { href: ROLES_PATH, label: "Rollen", needs: managing },
    ...further,
    { href: AUDIT_PATH, label: "Protokoll", needs: auditing },
  ];
  const allowedPages = (request: PageRequest<P>): typeof pages => pages.filter(({ needs }) => request.may(needs));
  const tabs = (request: PageRequest<P>): VNode => (
    <Tabs
      label="Verwaltung"
      items={allowedPages(request).map((each) => ({ ...each, current: request.path.startsWith(each.href) }))}
    />
  );
  site.page("/verwaltung", "signed-in", (request) => ({ redirect: allowedPages(request)[0]?.href ?? "/" }));
  addUserPages(site, { accounts, managing, certificates, tabs });
  addRolePages(site, { accounts, managing, permissions, tabs });
  addAuditPage(site, { audit: site.options.audit, auditing, tabs });
  return { tabs, item: { href: "/verwaltung", label: "Verwaltung", needs: pages.map(({ needs }) => needs) } };
}
