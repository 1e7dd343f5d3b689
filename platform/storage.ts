/**
 * A node's SQLite file, which holds the records and what the node remembers of each Lagemodul. Messages are in the
 * broker.
 */
import { join } from "node:path";
import { RECORDS_TABLE } from "../common/protocol/records/record-store.js";
import { Store } from "../common/base/storage/store.js";

const MIGRATIONS = [
  `${RECORDS_TABLE}
   CREATE TABLE accesses (
     lagemodul TEXT PRIMARY KEY,
     progress INTEGER NOT NULL,
     has_held_queue INTEGER NOT NULL,
     version TEXT NOT NULL,
     seen_at INTEGER NOT NULL
   );`,
  `CREATE TABLE epoch_claims (lagemodul TEXT PRIMARY KEY, verified TEXT NOT NULL);`,
];

export function openNodeStore(dataDir: string): Store {
  return new Store(join(dataDir, "node.db"), { migrations: MIGRATIONS });
}

/**
 * What a node remembers of a Lagemodul that uses it as an access, which means that it logs in here and has a queue on
 * this broker.
 */
export interface AccessRow {
  lagemodul: string;
  /**
   * The highest `progress` that the Lagemodul has reported. It is given back at log-in, so that the Lagemodul can
   * notice a restore.
   */
  progress: number;
  /** Whether the Lagemodul has ever connected by a narrow route, and so has a second queue for what had to wait. */
  hasHeldQueue: boolean;
  version: string;
  seenAt: number;
}

/** Keeps all rows in memory. Callers change a row in place, and `save` writes it to disk. */
export class AccessTable {
  private readonly accesses = new Map<string, AccessRow>();

  constructor(private readonly store: Store) {
    const sql = "SELECT lagemodul, progress, has_held_queue AS hasHeldQueue, version, seen_at AS seenAt FROM accesses";
    for (const row of store.all<AccessRow>(sql))
      this.accesses.set(row.lagemodul, { ...row, hasHeldQueue: !!row.hasHeldQueue });
  }

  all(): AccessRow[] {
    return [...this.accesses.values()];
  }

  get(lagemodul: string): AccessRow | undefined {
    return this.accesses.get(lagemodul);
  }

  getOrCreate(lagemodul: string): AccessRow {
    const access = this.get(lagemodul) ?? { lagemodul, progress: 0, hasHeldQueue: false, version: "", seenAt: 0 };
    this.accesses.set(lagemodul, access);
    return access;
  }

  async save({ lagemodul, progress, hasHeldQueue, version, seenAt }: AccessRow): Promise<void> {
    // A session that closes after its Lagemodul was removed must not bring the row back.
    if (!this.accesses.has(lagemodul)) return;
    const values = [lagemodul, progress, Number(hasHeldQueue), version, seenAt];
    await this.store.write((tx) => tx.run("INSERT OR REPLACE INTO accesses VALUES (?, ?, ?, ?, ?)", ...values));
  }

  async remove(lagemodul: string): Promise<void> {
    this.accesses.delete(lagemodul);
    await this.store.write((tx) => tx.run("DELETE FROM accesses WHERE lagemodul = ?", lagemodul));
  }
}
