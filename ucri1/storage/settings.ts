import { randomBytes } from "node:crypto";
import type { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { toNfc } from "../../common/base/text/nfc.js";
import type { MappingLookup } from "../conversion/mapping.js";
import type { CatalogueEntry, CatalogueKind } from "../dto/objects.js";
import { BRIDGE_LIMITS } from "../limits.js";

/** One keyword or resource type of a partner, and what the bridge turns it into. */
export interface Mapping {
  theirs: string;
  /** The system's own value. It is null if the partner's value has arrived, and nobody has mapped it yet. */
  own: string | null;
}

/** Stands in place of a partner's OID as the owner of the dispatch system's own catalogues. */
export const OWN_SYSTEM = "system";

/** The form in which mapped values are compared. The specification's examples treat `b1` and `B1` as the same. */
export function mappingKey(value: string): string {
  return toNfc(value.trim()).toLowerCase();
}

/** Stores each partner's mappings and blacklist, the last copy of each catalogue, and the key for tokens. */
export class BridgeSettingsStore {
  constructor(private readonly store: Store) {}

  mappings(partner: string, kind: CatalogueKind): Mapping[] {
    return this.store.all(
      "SELECT theirs, own FROM mappings WHERE partner = ? AND kind = ? ORDER BY folded",
      partner,
      kind,
    );
  }

  /** Sets a mapping, or removes it if `own` is undefined. Returns false if there is no room for a new one. */
  setMapping(tx: Tx, partner: string, kind: CatalogueKind, theirs: string, own: string | undefined): boolean {
    tx.run("DELETE FROM mappings WHERE partner = ? AND kind = ? AND folded = ?", partner, kind, mappingKey(theirs));
    return own === undefined || this.insert(tx, partner, kind, theirs, own, BRIDGE_LIMITS.mappingsPerPartner);
  }

  /**
   * Returns a lookup in one partner's mappings, for use within this transaction. With `recordUnmapped`, it stores each
   * value that has no mapping, so that the console can offer it. Such values may take up only half the room.
   */
  lookup(tx: Tx, partner: string, recordUnmapped: boolean): MappingLookup {
    return (kind, theirs) => {
      const sql = "SELECT own FROM mappings WHERE partner = ? AND kind = ? AND folded = ?";
      const known = this.store.get<Mapping>(sql, partner, kind, mappingKey(theirs));
      if (!known && recordUnmapped && /^\P{Cc}{1,40}$/u.test(theirs))
        this.insert(tx, partner, kind, theirs, null, BRIDGE_LIMITS.mappingsPerPartner / 2);
      return known?.own ?? undefined;
    };
  }

  blacklist(partner: string): string[] {
    return this.get<string[]>(`blacklist ${partner}`) ?? [];
  }

  setBlacklist(tx: Tx, partner: string, fields: string[]): void {
    this.set(tx, `blacklist ${partner}`, fields);
  }

  catalogue(owner: string, kind: CatalogueKind): { entries: CatalogueEntry[]; at: number } | undefined {
    return this.get(`${kind} ${owner}`);
  }

  setCatalogue(tx: Tx, owner: string, kind: CatalogueKind, entries: CatalogueEntry[]): void {
    this.set(tx, `${kind} ${owner}`, { entries, at: Date.now() });
  }

  /**
   * Returns the key that signs tokens, and makes it at the first start. It is stored so that tokens outlast a restart.
   */
  tokenKey(tx: Tx): string {
    const key = this.get<string>("tokenKey") ?? randomBytes(32).toString("base64url");
    this.set(tx, "tokenKey", key);
    return key;
  }

  private insert(
    tx: Tx,
    partner: string,
    kind: CatalogueKind,
    theirs: string,
    own: string | null,
    room: number,
  ): boolean {
    const count = "SELECT count(*) FROM mappings WHERE partner = ? AND kind = ?";
    const sql = `INSERT INTO mappings SELECT ?, ?, ?, ?, ? WHERE (${count}) < ?`;
    return tx.run(sql, partner, kind, mappingKey(theirs), theirs.trim(), own, partner, kind, room).changes > 0;
  }

  private get<T>(name: string): T | undefined {
    const row = this.store.get<{ value: string }>("SELECT value FROM settings WHERE name = ?", name);
    return row && (JSON.parse(row.value) as T);
  }

  private set(tx: Tx, name: string, value: unknown): void {
    tx.run("INSERT OR REPLACE INTO settings VALUES (?, ?)", name, JSON.stringify(value));
  }
}
