/** The bridge's console. It shows the transfers, and edits each partner's mappings and blacklist. */
import type { VidalClient } from "../../client/index.js";
import { Accounts } from "../../common/admin/accounts/accounts.js";
import { SignIn } from "../../common/admin/accounts/sign-in.js";
import { AuditLog } from "../../common/admin/audit/audit-log.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { addAdministration, Website } from "../../common/web/pages/index.js";
import type { BridgeConfig } from "../config.js";
import type { Partners } from "../partners.js";
import type { CatalogueRelay } from "../relay/catalogues.js";
import type { OutgoingQueues } from "../relay/outgoing-queues.js";
import type { BridgeSettingsStore } from "../storage/settings.js";
import type { TransferStore } from "../storage/transfers.js";
import { addBlacklistPage } from "./blacklist.js";
import { addMappingPages } from "./mappings.js";
import { addPartnersPage } from "./partners.js";
import { PERMISSIONS, type BridgePermission } from "./permissions.js";
import { addTransfersPage, OpenBanner } from "./transfers.js";

const TITLE = "UCRI-Brücke";

interface BridgeConsoleDeps {
  config: Pick<BridgeConfig, "dataDir" | "auditRetentionDays" | "system" | "signIn">;
  consoleConfig: NonNullable<BridgeConfig["console"]>;
  store: Store;
  transfers: TransferStore;
  settings: BridgeSettingsStore;
  partners: Partners;
  queues: OutgoingQueues;
  catalogues: CatalogueRelay;
  client: VidalClient;
  log: Log;
}

export async function startBridgeConsole(deps: BridgeConsoleDeps): Promise<{ close(): Promise<void> }> {
  const { config, consoleConfig, store, transfers, settings, partners, queues, catalogues, client, log } = deps;
  const permissions = Object.keys(PERMISSIONS) as BridgePermission[];
  const accounts = new Accounts(config.dataDir, { permissions, managing: "accounts.change" });
  const audit = new AuditLog(config.dataDir, { log, retentionDays: () => config.auditRetentionDays });
  const site: Website<BridgePermission> = new Website<BridgePermission>({
    service: "ucri1",
    title: TITLE,
    operator: config.system.name ?? config.system.id,
    config: consoleConfig,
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
  addTransfersPage(site, { store, transfers, partners, queues, client });
  addPartnersPage(site, partners, settings);
  addMappingPages(site, { store, settings, partners, catalogues });
  addBlacklistPage(site, { store, settings, partners });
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
