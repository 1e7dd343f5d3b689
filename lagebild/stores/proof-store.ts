import type { Proof } from "../../client/index.js";
import { JSON_LIST } from "../../common/base/storage/store.js";
import type { Tx } from "../../common/base/storage/tx.js";
import { digestOf } from "../../common/base/text/digest.js";
import { lageIdOf } from "../../schemas/lage/identifiers.js";
import type { ProofState } from "../rules/catch-up-plan.js";
import type { StoredReport } from "../rules/stored-report.js";
import type { LagebildDatabase } from "./database.js";

export interface ProofEntry {
  id: number;
  sender: string;
  messageId: string;
  state: ProofState;
}

/**
 * Stores the senders' proofs of the reports that were addressed to the LDD, so that the Lagebild can hand in what the
 * archive lacks. A signature, a certificate or a group's record is larger than most reports and is shared by many, so
 * each is stored once, under its digest.
 */
export class ProofStore {
  constructor(private readonly db: LagebildDatabase) {}

  /** Stores a report's proof. A report that has one already keeps it, and keeps its state. */
  add(tx: Tx, { sender, messageId, report }: StoredReport, proof: Proof, state: ProofState): void {
    const parts = [proof.signature, proof.signer, proof.group].map((text) => this.addPart(tx, text));
    const sql = "INSERT OR IGNORE INTO proofs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)";
    tx.run(sql, lageIdOf(report), sender, messageId, state, proof.message, ...parts);
  }

  setState(tx: Tx, ids: number[], state: ProofState): void {
    tx.run(`UPDATE proofs SET state = ? WHERE id IN ${JSON_LIST}`, state, JSON.stringify(ids));
  }

  /** Marks a report as due to be handed in, unless the LDD is known to have it or has been offered it. */
  markDue(tx: Tx, sender: string, messageId: string): void {
    const sql = "UPDATE proofs SET state = 'due' WHERE sender = ? AND messageId = ? AND state = 'unconfirmed'";
    tx.run(sql, sender, messageId);
  }

  /** Ids rise, so a proof with a higher id than this is stored after the call. */
  lastId(): number {
    return this.db.get<{ id: number | null }>("SELECT max(id) AS id FROM proofs")?.id ?? 0;
  }

  ofLage(lageId: string, upToId: number): ProofEntry[] {
    return this.db.all("SELECT id, sender, messageId, state FROM proofs WHERE lageId = ? AND id <= ?", lageId, upToId);
  }

  lagenWithUnconfirmed(): string[] {
    const sql = "SELECT DISTINCT lageId FROM proofs WHERE state = 'unconfirmed'";
    return this.db.all<{ lageId: string }>(sql).map(({ lageId }) => lageId);
  }

  /** Returns the proofs that are due to be handed in, in the order of their arrival. */
  due(count: number): { id: number; proof: Proof }[] {
    const sql = `SELECT id, message,
        (SELECT text FROM proofParts WHERE digest = signature) AS signature,
        (SELECT text FROM proofParts WHERE digest = signer) AS signer,
        (SELECT text FROM proofParts WHERE digest = groupRecord) AS groupRecord
      FROM proofs WHERE state = 'due' ORDER BY id LIMIT ?`;
    return this.db
      .all<Omit<Proof, "group"> & { id: number; groupRecord: string | null }>(sql, count)
      .map(({ id, groupRecord, ...proof }) => ({ id, proof: { ...proof, group: groupRecord ?? undefined } }));
  }

  private addPart(tx: Tx, text: string | undefined): string | null {
    if (text === undefined) return null;
    const digest = digestOf(text);
    tx.run("INSERT OR IGNORE INTO proofParts VALUES (?, ?)", digest, text);
    return digest;
  }
}
