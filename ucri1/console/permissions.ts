export const PERMISSIONS = {
  "transfers.read": "Übergaben ansehen",
  "transfers.resolve": "Offene Übergaben als telefonisch geklärt vermerken",
  "partners.read": "Zuordnungen und Sperrlisten ansehen",
  "mappings.change": "Stichworte und Einsatzmitteltypen zuordnen",
  "blacklist.change": "Sperrlisten ändern",
  "accounts.change": "Konten und Rollen verwalten",
  "audit.read": "Das Protokoll lesen",
} as const;

export type BridgePermission = keyof typeof PERMISSIONS;
