import type { Account, RegistryEntry } from "../../client/index.js";
import { bezirkOf, LAND } from "./kreise.js";

/** What the Lagemodul knows of the network. */
export interface Directory {
  account: Account;
  registry: RegistryEntry[];
}

export interface Recipient {
  oid: string;
  name: string;
  ags?: string;
  offline: boolean;
}

export function displayNameOf({ operatorName, systemName }: RegistryEntry): string {
  return `${operatorName} (${systemName})`;
}

/**
 * Returns the participants that support this application, sorted by name, without this Lagebild, the LDD and the LDB.
 */
export function recipientsFor({ account, registry }: Directory, self: string, appId: string): Recipient[] {
  const excluded = [self, account.services.ldd, account.services.ldb];
  return registry
    .filter(
      ({ id, type, supportedApps }) =>
        type === "client" && !excluded.includes(id) && supportedApps.some((app) => app.appId === appId),
    )
    .map((entry) => ({
      oid: entry.id,
      name: displayNameOf(entry),
      ags: entry.ags,
      offline: entry.status === "offline",
    }))
    .sort((one, other) => one.name.localeCompare(other.name, "de"));
}

/** Returns the recipients of the usual Meldeweg: every system of the own Bezirksregierung and of the Land. */
export function usualRecipients(recipients: Recipient[], ownAgs: string | undefined): string[] {
  const above = [LAND, bezirkOf(ownAgs ?? LAND)];
  return recipients.filter(({ ags }) => ags !== undefined && above.includes(ags)).map(({ oid }) => oid);
}
