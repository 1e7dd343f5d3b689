import type { Tx } from "../../common/base/storage/tx.js";
import type { LagebildDatabase } from "./database.js";

/** An adhoc message, a system notice, or the notice that a group has changed. */
export interface Note {
  kind: "adhoc" | "notice" | "group";
  sender: string;
  messageId: string;
  sentAt: string;
  subject: string;
  text: string;
  exercise: boolean;
}

export type StoredNote = Note & { id: number; unread: boolean };

/** Stores the received notes. A note is read or unread for the whole Stab, not for each user. */
export class NoteStore {
  constructor(private readonly db: LagebildDatabase) {}

  add(tx: Tx, note: Note, unread: boolean): void {
    tx.run(
      "INSERT OR IGNORE INTO notes VALUES (NULL, ?, ?, ?, ?)",
      note.sender,
      note.messageId,
      JSON.stringify(note),
      Number(unread),
    );
  }

  /** Lists either the notices about groups or all other notes: the unread ones first, then the newest. */
  list(ofGroups: boolean, count: number): StoredNote[] {
    const sql =
      "SELECT id, note, unread FROM notes WHERE (note ->> 'kind' = 'group') = ? ORDER BY unread DESC, id DESC LIMIT ?";
    return this.db
      .all<{ id: number; note: string; unread: number }>(sql, Number(ofGroups), count)
      .map(({ id, note, unread }) => ({ ...(JSON.parse(note) as Note), id, unread: unread === 1 }));
  }

  unreadCount(): number {
    return this.db.get<{ count: number }>("SELECT count(*) AS count FROM notes WHERE unread = 1")?.count ?? 0;
  }

  markRead(tx: Tx, ids: number[]): void {
    for (const id of ids) tx.run("UPDATE notes SET unread = 0 WHERE id = ?", id);
  }
}
