import type { Tx } from "../../common/base/storage/tx.js";
import type { FormValues } from "../rules/report-form.js";
import type { LagebildDatabase } from "./database.js";

export const MAX_DRAFTS = 500;

/**
 * A report that is being written. The whole Stab shares it, and its id becomes the message's id. It is stored as JSON.
 */
export interface Draft {
  id: string;
  /** A draft without this id opens a new Lage. */
  lageId?: string;
  type: 1 | 2 | 3 | 4;
  /** True for a Sofortmeldung that is the Schlussmeldung too. */
  alsoLast?: boolean;
  values: FormValues;
  recipients: string[];
  /** The Lage's next number when the draft was begun. */
  basedOn?: number;
  awaitsApproval?: boolean;
  savedBy?: string;
  savedAt?: number;
  /**
   * `revision` counts the saves, and `tab` names the browser tab of the last one, so that two writers notice each
   * other.
   */
  revision: number;
  tab?: string;
}

export class DraftStore {
  constructor(private readonly db: LagebildDatabase) {}

  find(id: string): Draft | undefined {
    return this.db.documents<Draft>("SELECT draft FROM drafts WHERE id = ?", id)[0];
  }

  /** Returns all drafts, the most recently saved first. */
  all(): Draft[] {
    return this.db.documents("SELECT draft FROM drafts ORDER BY rowid DESC");
  }

  count(): { all: number; awaitingApproval: number } {
    return this.db.get("SELECT count(*) AS 'all', total(draft ->> 'awaitsApproval') AS awaitingApproval FROM drafts")!;
  }

  save(tx: Tx, draft: Draft): void {
    tx.run("REPLACE INTO drafts VALUES (?, ?)", draft.id, JSON.stringify(draft));
  }

  remove(tx: Tx, id: string): void {
    tx.run("DELETE FROM drafts WHERE id = ?", id);
  }
}
