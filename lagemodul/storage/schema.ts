import { join } from "node:path";
import { Store } from "../../common/base/storage/store.js";
import { RECORDS_TABLE } from "../../common/protocol/records/record-store.js";

const DROP_UNUSED_PROOF = `WHEN old.proof IS NOT NULL AND NOT EXISTS (SELECT 1 FROM inbox WHERE proof = old.proof)
   BEGIN DELETE FROM proofs WHERE id = old.proof; END`;

/**
 * The Lagemodul's tables. A released step is never changed; a change of format is a further step.
 *
 * The times of messages are milliseconds of steady time (../clock/clock.ts). `deliveries` is explained in
 * ../delivery/outbound/delivery-states.ts, and `received` in ../delivery/inbound/arrival-states.ts.
 */
const MIGRATIONS = [
  `${RECORDS_TABLE}
   CREATE TABLE settings (name TEXT PRIMARY KEY, json TEXT NOT NULL);
   CREATE TABLE keys (kid TEXT PRIMARY KEY, encryption TEXT NOT NULL, signing TEXT NOT NULL, created_at INTEGER NOT NULL);

   -- Every accepted message, for as long as its id is remembered.
   CREATE TABLE outbox (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     message_id TEXT NOT NULL, source TEXT NOT NULL, destination TEXT NOT NULL, type TEXT NOT NULL, digest TEXT NOT NULL,
     send INTEGER NOT NULL, ack TEXT NOT NULL, sent_date TEXT NOT NULL, timeout INTEGER NOT NULL,
     accepted_at INTEGER NOT NULL, deadline INTEGER NOT NULL,
     UNIQUE (message_id, source)
   );
   -- Its text, while a delivery is open. erasure.ts explains the padding.
   CREATE TABLE outbox_texts (
     id INTEGER PRIMARY KEY, deadline INTEGER NOT NULL, remind_at INTEGER, group_digest TEXT,
     padding BLOB NOT NULL, text TEXT NOT NULL
   );
   CREATE INDEX outbox_by_deadline ON outbox_texts (deadline);
   CREATE INDEX outbox_by_reminder ON outbox_texts (remind_at) WHERE remind_at IS NOT NULL;
   CREATE INDEX outbox_by_group ON outbox_texts (group_digest) WHERE group_digest IS NOT NULL;
   CREATE TABLE outbox_groups (digest TEXT PRIMARY KEY, jws TEXT NOT NULL);
   CREATE TABLE deliveries (
     message INTEGER NOT NULL, recipient TEXT NOT NULL, source TEXT NOT NULL, lane TEXT NOT NULL, state TEXT NOT NULL,
     due INTEGER NOT NULL, via TEXT, offered_at INTEGER, stored_at INTEGER, committed_at INTEGER,
     status_code INTEGER, cause_code INTEGER, reason TEXT, problems INTEGER NOT NULL DEFAULT 0, problem_at INTEGER,
     PRIMARY KEY (message, recipient)
   ) WITHOUT ROWID;
   CREATE INDEX deliveries_due ON deliveries (lane, source, message) WHERE due = 1;
   CREATE INDEX deliveries_open ON deliveries (recipient, state, message) WHERE status_code IS NULL;

   -- Every message that has arrived, by which repeats are recognised.
   CREATE TABLE received (
     id INTEGER PRIMARY KEY,
     message_id TEXT NOT NULL, source TEXT NOT NULL, destination TEXT NOT NULL, origin TEXT NOT NULL,
     state TEXT NOT NULL, send INTEGER NOT NULL, code INTEGER, reason TEXT, deadline INTEGER NOT NULL, inbox INTEGER NOT NULL,
     by_courier INTEGER NOT NULL,
     UNIQUE (message_id, source, destination)
   );
   CREATE INDEX received_by_courier ON received (id) WHERE by_courier = 1;
   -- A row without text has expired after it was handed out, and waits for a late commit.
   CREATE TABLE inbox (
     id INTEGER PRIMARY KEY AUTOINCREMENT,
     owner TEXT NOT NULL, destination TEXT NOT NULL, sequence INTEGER NOT NULL, message_id TEXT NOT NULL,
     deadline INTEGER NOT NULL, received INTEGER, proof INTEGER, padding BLOB, text TEXT,
     UNIQUE (destination, sequence)
   );
   CREATE INDEX inbox_by_owner ON inbox (owner, id) WHERE text IS NOT NULL;
   CREATE INDEX inbox_by_deadline ON inbox (deadline);
   -- The messages of a parcel share a proof, which goes with the last of them.
   CREATE TABLE proofs (id INTEGER PRIMARY KEY AUTOINCREMENT, json TEXT NOT NULL);
   CREATE INDEX inbox_by_proof ON inbox (proof) WHERE proof IS NOT NULL;
   CREATE TRIGGER proof_after_delete AFTER DELETE ON inbox ${DROP_UNUSED_PROOF};
   CREATE TRIGGER proof_after_update AFTER UPDATE OF proof ON inbox ${DROP_UNUSED_PROOF};
   CREATE TABLE sequences (destination TEXT PRIMARY KEY, last INTEGER NOT NULL) WITHOUT ROWID;
   -- Receipts that no node has confirmed yet.
   CREATE TABLE receipts (id INTEGER PRIMARY KEY AUTOINCREMENT, origin TEXT NOT NULL, json TEXT NOT NULL);`,

  // A message id is stored as its sender spelt it, and found in any letter case. These two indexes hold only the ids
  // that have a capital letter, so that the usual message costs no further index entry.
  `CREATE INDEX outbox_with_capitals ON outbox (lower(message_id)) WHERE message_id <> lower(message_id);
   CREATE INDEX received_with_capitals ON received (lower(message_id)) WHERE message_id <> lower(message_id);
   -- For a message that is kept late, this is its own deadline, and the column "deadline" is when it leaves the inbox.
   ALTER TABLE inbox ADD COLUMN late_at INTEGER;
   -- Nothing is known of the answers to "receive" before this step, so each row may have been passed over by one.
   ALTER TABLE inbox ADD COLUMN passed_over INTEGER NOT NULL DEFAULT 1;`,
];

export const FORMAT_VERSION = MIGRATIONS.length;

export function storeFile(dataDir: string): string {
  return join(dataDir, "lagemodul.db");
}

/**
 * The store syncs in the background, so a read can see a write that is not on disk yet. Whatever leaves the process, be
 * it an upload, an ack or an answer to `receive`, must first wait for `store.durable`.
 */
export function openStore(dataDir: string): Store {
  const store = new Store(storeFile(dataDir), { migrations: MIGRATIONS, syncInBackground: true, cacheMegabytes: 8 });
  // The last run may have ended after an erasure, but before the write-ahead log with the erased text was emptied.
  store.truncateWalSoon();
  return store;
}
