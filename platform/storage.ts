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
];

export function openNodeStore(dataDir: string): Store {
  return new Store(join(dataDir, "node.db"), { migrations: MIGRATIONS });
}

/** What a node remembers of a Lagemodul that uses it as an access, and so has a queue on its broker. */
export interface AccessRow {
  lagemodul: string;
  progress: number;
  hasHeldQueue: boolean;
  version: string;
  seenAt: number;
}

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
    if (!this.accesses.has(lagemodul)) return;
    const values = [lagemodul, progress, Number(hasHeldQueue), version, seenAt];
    await this.store.write((tx) => tx.run("INSERT OR REPLACE INTO accesses VALUES (?, ?, ?, ?, ?)", ...values));
  }

  async remove(lagemodul: string): Promise<void> {
    this.accesses.delete(lagemodul);
    await this.store.write((tx) => tx.run("DELETE FROM accesses WHERE lagemodul = ?", lagemodul));
  }
}
