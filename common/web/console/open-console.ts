import type { StandardPermission } from "../../admin/api/permissions.js";
import { addAdministration, Website } from "../pages/index.js";
import { AdminConsole, type ConsoleOptions } from "./admin-console.js";
import { addDiagnosisPages } from "./diagnosis-pages.js";
import { addPermissionsPage, PERMISSIONS_PATH } from "./permissions-page.js";
import { addSettingsPage, SETTINGS_PATH } from "./settings-page.js";

const PERMISSIONS: Record<StandardPermission, string> = {
  "status.read": "Zustand ansehen",
  "log.read": "Log lesen und Nachrichten verfolgen",
  "audit.read": "Protokoll lesen",
  "settings.read": "Einstellungen ansehen",
  "settings.change": "Einstellungen ändern",
  "accounts.read": "Konten und ihre Rechte ansehen",
  "accounts.change": "Konten, Rollen und Anmelderegeln ändern, und damit jedes Recht vergeben",
};

/**
 * Serves the pages that every console has, and those that `addPages` adds. Resolves with the function that closes it.
 */
export async function openConsole<Routes>(
  options: ConsoleOptions,
  addPages: (pages: AdminConsole<Routes>) => void,
): Promise<() => Promise<void>> {
  const { service, title, operator, config, log, navigation } = options;
  const { accounts, signIn, audit } = options.management;
  const site: Website = new Website({
    service,
    title,
    operator,
    config,
    log,
    signIn,
    audit,
    assets: ["common/web/console/assets/console.css", "common/web/console/assets/files.js"],
    navigation: () => [...navigation, { href: "/diagnose", label: "Diagnose", needs: "log.read" }, administration.item],
  });
  const permissions = { ...options.permissions, ...PERMISSIONS };
  const administration = addAdministration<string>(site, {
    accounts,
    permissions,
    managing: "accounts.change",
    auditing: "audit.read",
    certificates: true,
    further: [
      { href: PERMISSIONS_PATH, label: "Wer darf was", needs: "accounts.read" },
      { href: SETTINGS_PATH, label: "Einstellungen", needs: "settings.read" },
    ],
  });
  const standardPages = new AdminConsole(site, options);
  addPermissionsPage(standardPages, permissions, administration.tabs);
  addSettingsPage(standardPages, administration.tabs);
  addDiagnosisPages(standardPages);
  addPages(new AdminConsole<Routes>(site, options));
  await site.listen();
  if (!accounts.store.damage && !accounts.users().some(({ hasPassword }) => hasPassword))
    log.warn(`Nobody can sign in to the console yet. Run "vidal account bootstrap NAME --config FILE".`);
  return () => site.close();
}
