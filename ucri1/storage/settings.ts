import { randomBytes } from "node:crypto";
import type { Store } from "../../common/base/storage/store.js";
import { toNfc } from "../../common/base/text/nfc.js";
import type { MappingLookup } from "../conversion/mapping.js";
import type { CatalogueEntry, CatalogueKind } from "../dto/objects.js";
import { BRIDGE_LIMITS } from "../limits.js";

export interface Mapping {
  theirs: string;
  /** Null for a value that has arrived and is not mapped yet. */
  own: string | null;
}

/** In place of a partner's OID, for the system's own catalogues. */
export const OWN_SYSTEM = "system";

/** `b1` is `B1`, as in the specification's examples. */
export function mappingKey(value: string): string {
  return toNfc(value.trim()).toLowerCase();
}

/** What the console edits, the last copy of each catalogue, and the key for tokens. Changes need a write around them. */
export class BridgeSettingsStore {
  constructor(private readonly store: Store) {}

  mappings(partner: string, kind: CatalogueKind): Mapping[] {
    return this.store.all(
      "SELECT theirs, own FROM mappings WHERE partner = ? AND kind = ? ORDER BY folded",
      partner,
      kind,
    );
  }

  /** Without `own`, the value is forgotten. False if there is no room for a new one. */
  setMapping(partner: string, kind: CatalogueKind, theirs: string, own: string | undefined): boolean {
    this.store.run(
      "DELETE FROM mappings WHERE partner = ? AND kind = ? AND folded = ?",
      partner,
      kind,
      mappingKey(theirs),
    );
    return own === undefined || this.insert(partner, kind, theirs, own, BRIDGE_LIMITS.mappingsPerPartner);
  }

  /** With `noting`, a value without a mapping is kept for the console to offer; up to half the room is used for that. */
  lookup(partner: string, noting: boolean): MappingLookup {
    return (kind, theirs) => {
      const sql = "SELECT own FROM mappings WHERE partner = ? AND kind = ? AND folded = ?";
      const known = this.store.get<Mapping>(sql, partner, kind, mappingKey(theirs));
      if (!known && noting && /^\P{Cc}{1,40}$/u.test(theirs))
        this.insert(partner, kind, theirs, null, BRIDGE_LIMITS.mappingsPerPartner / 2);
      return known?.own ?? undefined;
    };
  }

  blacklist(partner: string): string[] {
    return this.get<string[]>(`blacklist ${partner}`) ?? [];
  }

  setBlacklist(partner: string, fields: string[]): void {
    this.set(`blacklist ${partner}`, fields);
  }

  catalogue(owner: string, kind: CatalogueKind): { entries: CatalogueEntry[]; at: number } | undefined {
    return this.get(`${kind} ${owner}`);
  }

  setCatalogue(owner: string, kind: CatalogueKind, entries: CatalogueEntry[]): void {
    this.set(`${kind} ${owner}`, { entries, at: Date.now() });
  }

  /** Kept, so that tokens outlast a restart. */
  tokenKey(): string {
    const key = this.get<string>("tokenKey") ?? randomBytes(32).toString("base64url");
    this.set("tokenKey", key);
    return key;
  }

  private insert(partner: string, kind: CatalogueKind, theirs: string, own: string | null, room: number): boolean {
    const count = "SELECT count(*) FROM mappings WHERE partner = ? AND kind = ?";
    const sql = `INSERT INTO mappings SELECT ?, ?, ?, ?, ? WHERE (${count}) < ?`;
    return this.store.run(sql, partner, kind, mappingKey(theirs), theirs.trim(), own, partner, kind, room).changes > 0;
  }

  private get<T>(name: string): T | undefined {
    const row = this.store.get<{ value: string }>("SELECT value FROM settings WHERE name = ?", name);
    return row && (JSON.parse(row.value) as T);
  }

  private set(name: string, value: unknown): void {
    this.store.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, JSON.stringify(value));
  }
}
