import { Accounts } from "../common/admin/accounts/accounts.js";

export const PERMISSIONS = {
  "lagen.read": "Lagen, Nachrichten und Kräfte ansehen",
  "lagen.write": "Meldungen entwerfen und Nachrichten senden",
  "lagen.approve": "Meldungen freigeben und Lagen führen",
  "accounts.change": "Konten und Rollen verwalten",
  "audit.read": "Protokoll lesen",
};
export type LagebildPermission = keyof typeof PERMISSIONS;

const DEFAULT_ROLES = {
  lesen: { description: "Sieht alles, etwa an der Lagewand", permissions: ["lagen.read"] },
  schreiben: { description: "Entwirft Meldungen und legt sie vor", permissions: ["lagen.read", "lagen.write"] },
  freigeben: {
    description: "Gibt Meldungen frei und führt Lagen",
    permissions: ["lagen.read", "lagen.write", "lagen.approve"],
  },
};

/** Opens the Lagebild's accounts. If there are only built-in roles, it adds the three default ones. */
export async function openAccounts(dataDir: string): Promise<Accounts<LagebildPermission>> {
  const permissions = Object.keys(PERMISSIONS) as LagebildPermission[];
  const accounts = new Accounts<LagebildPermission>(dataDir, { permissions, managing: "accounts.change" });
  if (!accounts.store.damage && accounts.roles().every(({ builtIn }) => builtIn)) {
    await Promise.all(Object.entries(DEFAULT_ROLES).map(([name, role]) => accounts.setRole(name, role)));
  }
  return accounts;
}
