import { join } from "node:path";
import { Store } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";

/** The name under which the Lagemodul's account and register are cached. */
export const DIRECTORY_CACHE = "network";

const MIGRATIONS = [
  `CREATE TABLE reports (lageId TEXT NOT NULL, sender TEXT NOT NULL, messageId TEXT NOT NULL, entry TEXT NOT NULL,
     UNIQUE (sender, messageId));
   CREATE INDEX reports_by_lage ON reports (lageId);
   -- "summary" is worked out from the reports. A "shelved" Lage was hidden from the overview until its next report.
   CREATE TABLE lagen (id TEXT PRIMARY KEY, summary TEXT NOT NULL, closed INTEGER NOT NULL, shelved INTEGER NOT NULL);
   -- The groups that are named after a Lage and have, or had, us as a member.
   CREATE TABLE memberships (groupId TEXT PRIMARY KEY, lageId TEXT NOT NULL, membership TEXT NOT NULL);
   CREATE TABLE drafts (id TEXT PRIMARY KEY, draft TEXT NOT NULL);
   -- "dueAt" is when the item is next sent or checked. A "settled" item can never need attention again.
   CREATE TABLE outbox (messageId TEXT PRIMARY KEY, lageId TEXT, sending TEXT NOT NULL, dueAt INTEGER,
     settled INTEGER NOT NULL);
   CREATE INDEX outbox_due ON outbox (dueAt) WHERE dueAt IS NOT NULL;
   CREATE INDEX outbox_open ON outbox (settled);
   CREATE TABLE notes (id INTEGER PRIMARY KEY, sender TEXT NOT NULL, messageId TEXT NOT NULL, note TEXT NOT NULL,
     unread INTEGER NOT NULL, UNIQUE (sender, messageId));
   CREATE INDEX notes_unread ON notes (unread);
   -- The latest answers of the Lagemodul and the LDB, for when they are away.
   CREATE TABLE copies (name TEXT PRIMARY KEY, content TEXT NOT NULL);`,
  `-- "signature", "signer" and "groupRecord" are digests of rows in "proofParts".
   CREATE TABLE proofs (id INTEGER PRIMARY KEY, lageId TEXT NOT NULL, sender TEXT NOT NULL, messageId TEXT NOT NULL,
     state TEXT NOT NULL, message TEXT NOT NULL, signature TEXT NOT NULL, signer TEXT NOT NULL, groupRecord TEXT,
     UNIQUE (sender, messageId));
   CREATE INDEX proofs_by_lage ON proofs (lageId);
   CREATE INDEX proofs_by_state ON proofs (state);
   CREATE TABLE proofParts (digest TEXT PRIMARY KEY, text TEXT NOT NULL);
   CREATE INDEX lagen_closed ON lagen (julianday(summary ->> '$.latest.sentAt')) WHERE closed;
   CREATE INDEX memberships_current ON memberships (lageId) WHERE NOT membership ->> 'ended';`,
];

/** The Lagebild's SQLite file. Each row holds one JSON document, beside the columns by which it is found. */
export class LagebildDatabase extends Store {
  constructor(
    dataDir: string,
    private readonly onChange: () => void,
  ) {
    super(join(dataDir, "lagebild.db"), { migrations: MIGRATIONS });
  }

  /** Runs a query, and parses the JSON document in the first column of each row. */
  documents<T>(sql: string, ...values: unknown[]): T[] {
    return this.all<Record<string, string>>(sql, ...values).map((row) => JSON.parse(Object.values(row)[0]!) as T);
  }

  /** Writes, and then tells the open pages to refresh. */
  async writeAndNotify<T>(work: (tx: Tx) => T): Promise<T> {
    const result = await this.write(work);
    this.onChange();
    return result;
  }

  readCache<T>(name: string): T | undefined {
    return this.documents<T>("SELECT content FROM copies WHERE name = ?", name)[0];
  }

  /** Caches an answer of the Lagemodul or the LDB. It writes nothing if the answer is unchanged. */
  async writeCache(name: string, content: unknown): Promise<void> {
    const text = JSON.stringify(content);
    if (this.get("SELECT 1 FROM copies WHERE name = ? AND content = ?", name, text)) return;
    await this.writeAndNotify((tx) => tx.run("REPLACE INTO copies VALUES (?, ?)", name, text));
  }
}
