/** The bridge's console: hand-overs, and each partner's mappings and blacklist. */
import type { VidalClient } from "../../client/index.js";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import { addAdministration, Website } from "../../common/web/pages/index.js";
import { Accounts } from "../../common/admin/accounts/accounts.js";
import { SignIn } from "../../common/admin/accounts/sign-in.js";
import type { BridgeConfig } from "../config.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { Exchange } from "../relay/transfer-progress.js";
import { addBlacklistPage } from "./blacklist.js";
import { addMappingPages } from "./mappings.js";
import { addPartnersPage } from "./partners.js";
import { PERMISSIONS, type BridgePermission } from "./permissions.js";
import { addTransfersPage, OpenBanner } from "./transfers.js";

const TITLE = "UCRI-Brücke";

export async function startBridgeConsole(
  exchange: Exchange,
  pages: NonNullable<BridgeConfig["console"]>,
  catalogues: CatalogueRelay,
  client: VidalClient,
): Promise<{ close(): Promise<void> }> {
  const { config, log, transfers } = exchange;
  const permissions = Object.keys(PERMISSIONS) as BridgePermission[];
  const accounts = new Accounts(config.dataDir, { permissions, managing: "accounts.change" });
  const audit = new AuditLog(config.dataDir, { log, retentionDays: () => config.auditRetentionDays });
  const site: Website<BridgePermission> = new Website<BridgePermission>({
    service: "ucri1",
    title: TITLE,
    operator: config.system.name ?? config.system.id,
    config: pages,
    signIn: new SignIn(accounts, audit, { issuer: TITLE, policy: () => config.signIn }),
    audit,
    log,
    navigation: () => [
      { href: "/", label: "Übergaben", needs: "transfers.read" },
      { href: "/partner", label: "Partner", needs: "partners.read" },
      administration.item,
    ],
    banners: (request) => request.may("transfers.read") && <OpenBanner count={transfers.needingPhoneCall().length} />,
  });
  const administration = addAdministration(site, {
    accounts,
    permissions: PERMISSIONS,
    managing: "accounts.change",
    auditing: "audit.read",
  });
  addTransfersPage(site, exchange, client);
  addPartnersPage(site, exchange);
  addMappingPages(site, exchange, catalogues);
  addBlacklistPage(site, exchange);
  transfers.on("changed", () => site.changed());
  await site.listen();
  if (!accounts.store.damage && accounts.users().length === 0)
    log.warn(`The console has no account yet. Make one with "vidal account bootstrap NAME --config FILE".`);

  return {
    close: async () => {
      await site.close();
      accounts.close();
      audit.close();
    },
  };
}
