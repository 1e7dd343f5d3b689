import type { AuditLog } from "../../common/admin/audit/audit-log.js";
import type { Log } from "../../common/base/log/log.js";
import { addAdministration, Website, type PageRequest } from "../../common/web/pages/index.js";
import type { Accounts } from "../../common/admin/accounts/accounts.js";
import type { SignIn } from "../../common/admin/accounts/sign-in.js";
import { PERMISSIONS, type LagebildPermission } from "../accounts.js";
import type { Backend } from "../backend.js";
import { Banners } from "./banners.js";
import { addDraftPages } from "./drafts/drafts.js";
import { addLagePages } from "./lagen/lage.js";
import type { Boundaries } from "./overview/map.js";
import { addMemberPages } from "./lagen/members.js";
import { addNotePages } from "./notes.js";
import { addOutboxPages } from "./outbox/outbox.js";
import { addOverview } from "./overview/overview.js";
import { addReportPage } from "./lagen/report.js";
import { addSearchPages } from "./ldb/search.js";
import { addStatisticsPage } from "./ldb/statistics.js";

export type LagebildSite = Website<LagebildPermission>;
export type LagebildRequest = PageRequest<LagebildPermission>;

interface Parts {
  accounts: Accounts<LagebildPermission>;
  audit: AuditLog;
  signIn: SignIn<LagebildPermission>;
  log: Log;
  boundaries?: Boundaries;
}

export function createSite(backend: Backend, { accounts, boundaries, ...parts }: Parts): LagebildSite {
  const { config, drafts, notes } = backend;
  const site: LagebildSite = new Website<LagebildPermission>({
    service: "lagebild",
    title: "Lagebild",
    operator: config.operator,
    config,
    ...parts,
    assets: ["lagebild/assets/lagebild.css", "lagebild/assets/map.css"],
    banners: (request) => request.may("lagen.read") && <Banners backend={backend} />,
    navigation: () => [
      { href: "/", label: "Übersicht", needs: "lagen.read" },
      { href: "/lagen", label: "Lagen", needs: "lagen.read" },
      { href: "/entwuerfe", label: "Entwürfe", needs: "lagen.write", count: drafts.count().awaitingApproval },
      { href: "/ausgang", label: "Ausgang", needs: "lagen.read" },
      { href: "/nachrichten", label: "Nachrichten", needs: "lagen.read", count: notes.unreadCount() },
      { href: "/einheiten", label: "Einheiten", needs: "lagen.read" },
      { href: "/ressourcen", label: "Ressourcen", needs: "lagen.read" },
      { href: "/statistik", label: "Statistik", needs: "lagen.read" },
      administration.item,
    ],
  });
  const administration = addAdministration(site, {
    accounts,
    permissions: PERMISSIONS,
    managing: "accounts.change",
    auditing: "audit.read",
  });
  addOverview(site, backend, boundaries);
  addLagePages(site, backend);
  addReportPage(site, backend);
  addMemberPages(site, backend);
  addDraftPages(site, backend);
  addOutboxPages(site, backend);
  addNotePages(site, backend);
  addSearchPages(site, backend);
  addStatisticsPage(site, backend);
  return site;
}
