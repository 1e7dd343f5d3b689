/** Puts the Lagebild's website together: its navigation, its banners and all its pages. */
import type { Accounts } from "../../common/admin/accounts/accounts.js";
import type { SignIn } from "../../common/admin/accounts/sign-in.js";
import type { AuditLog } from "../../common/admin/audit/audit-log.js";
import type { Log } from "../../common/base/log/log.js";
import { addAdministration, Website } from "../../common/web/pages/index.js";
import { PERMISSIONS, type LagebildPermission } from "../accounts.js";
import { Banners } from "./banners.js";
import { addDraftPages } from "./drafts/drafts.js";
import { addLagePages } from "./lagen/lage.js";
import { addMemberPages } from "./lagen/members.js";
import { addReportPage } from "./lagen/report.js";
import { addSearchPages } from "./ldb/search.js";
import { addStatisticsPage } from "./ldb/statistics.js";
import { addNotePages } from "./notes.js";
import { addOutboxPages } from "./outbox/outbox.js";
import type { Boundaries } from "./overview/map.js";
import { addOverview } from "./overview/overview.js";
import type { LagebildSite, PageDeps } from "./page-deps.js";

interface SiteDeps extends PageDeps {
  accounts: Accounts<LagebildPermission>;
  audit: AuditLog;
  signIn: SignIn<LagebildPermission>;
  log: Log;
  boundaries?: Boundaries;
}

export function createSite(deps: SiteDeps): LagebildSite {
  const { config, client, db, lagen, drafts, outbox, notes, network, ldb, memberships, catchUp, outboxSender } = deps;
  const { accounts, audit, signIn, log, boundaries } = deps;
  const site: LagebildSite = new Website<LagebildPermission>({
    service: "lagebild",
    title: "Lagebild",
    operator: config.operator,
    config,
    audit,
    signIn,
    log,
    assets: ["lagebild/assets/lagebild.css", "lagebild/assets/map.css"],
    banners: (request) => request.may("lagen.read") && <Banners deps={{ config, db, outbox, network, catchUp }} />,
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
  addOverview(site, { lagen, ldb }, boundaries);
  addLagePages(site, { client, db, lagen, outbox, network, catchUp });
  addReportPage(site, { lagen, network });
  addMemberPages(site, { client, db, lagen, outbox, network, memberships });
  addDraftPages(site, { config, client, db, lagen, drafts, outbox, network, outboxSender });
  addOutboxPages(site, { config, db, lagen, drafts, outbox, network, outboxSender });
  addNotePages(site, { client, db, notes, outbox, network, outboxSender });
  addSearchPages(site, { config, network, ldb });
  addStatisticsPage(site, { ldb });
  return site;
}
