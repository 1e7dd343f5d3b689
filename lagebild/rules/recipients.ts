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

/** Everyone but ourselves and the two services who takes this application, by name. */
export function recipientsFor({ account, registry }: Directory, self: string, appId: string): Recipient[] {
  const left = [self, account.services.ldd, account.services.ldb];
  return registry
    .filter(
      ({ id, type, supportedApps }) =>
        type === "client" && !left.includes(id) && supportedApps.some((app) => app.appId === appId),
    )
    .map((entry) => ({
      oid: entry.id,
      name: displayNameOf(entry),
      ags: entry.ags,
      offline: entry.status === "offline",
    }))
    .sort((one, other) => one.name.localeCompare(other.name, "de"));
}

/** The Meldeweg: every system of the own Bezirksregierung and of the Land, so that none of their desks is missed. */
export function usualRecipients(recipients: Recipient[], ownAgs: string | undefined): string[] {
  const above = [LAND, bezirkOf(ownAgs ?? LAND)];
  return recipients.filter(({ ags }) => ags !== undefined && above.includes(ags)).map(({ oid }) => oid);
}
