/**
 * A standby's side of the link to the leading LDD: it copies the archive, and asks the leader to step down.
 *
 * The standby pulls. Each request states the size and the Merkle root of what the standby has on disk. The leader
 * checks that its own archive begins that way, and answers with the next entries, or holds the request open until there
 * is one. The standby asks again only after the batch is on disk, so each request is also the acknowledgement of the
 * batch before it. The leader waits for that acknowledgement before it commits a message (`standby-lag.ts`).
 *
 * The standby does not trust what it gets. It stores a batch only if every sender's proof holds, and if its own tree
 * with the new entries gives the root that the leader has signed. Otherwise a damaged or altered archive would spread
 * to its only copy. For the same reason the standby never discards an entry: if the two histories differ, it copies
 * nothing and says so.
 */
import type { X509Certificate } from "node:crypto";
import { hasCode, isTransient, errorMessage, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { pause } from "../../common/base/time/wait.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import { leafHashOf } from "../archive/entry.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import type { LddCredentials } from "../config.js";
import { maySignForLdd, encodeHash, verifyCheckpoint } from "../merkle-log/checkpoint.js";
import { Frontier } from "../merkle-log/merkle-tree.js";
import { SenderProofVerifier } from "../verify/sender-proof.js";
import { CopyBatch, COPY_PATH, LONGEST_WAIT_SECONDS, STEP_DOWN_PATH, type CopyRequest } from "./replication-server.js";
import { tookOverAt } from "./role.js";

const RETRY_MS = 500;
const AFTER_REFUSAL_MS = 10_000;
const STEP_DOWN_TIMEOUT_MS = 3000;
const checkBatch = compileCheck(CopyBatch, "UNTRUSTED");

export class Follower {
  /** The reason why nothing is being copied. It is undefined while the standby follows. */
  failure: string | undefined = "The leading LDD has not answered yet.";
  private readonly leader: JsonConnection;
  private readonly senderProofs: SenderProofVerifier;

  constructor(
    url: string,
    private readonly archive: WritableArchive,
    private readonly credentials: LddCredentials,
    private readonly log: Log,
  ) {
    const checkServer = (certificate: X509Certificate): void => {
      if (!maySignForLdd(credentials.trust.identify(certificate), credentials.oid))
        throw new Error("the server is no LDD");
    };
    this.leader = new JsonConnection({ url, pem: credentials.pem, checkServer });
    this.senderProofs = new SenderProofVerifier(credentials.trust, credentials.oid);
  }

  async follow(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        // After a failure the request does not wait for news, so that the recovery shows at once.
        await this.copyBatch(this.failure === undefined ? LONGEST_WAIT_SECONDS : 0, signal);
        if (this.failure !== undefined) this.log.info({ url: this.leader.url }, "Following the leading LDD");
        this.failure = undefined;
      } catch (error) {
        if (signal.aborted) return;
        const reason = errorMessage(error);
        if (reason !== this.failure) {
          if (isTransient(error)) this.log.warn({ reason }, "Nothing is being copied");
          else this.log.error({ reason }, "Nothing is being copied");
        }
        this.failure = reason;
        await pause(isTransient(error) ? RETRY_MS : AFTER_REFUSAL_MS, signal);
      }
    }
  }

  /** Stops the leading LDD and copies what is left, so that nothing is lost. A failure is only logged. */
  async stopLeaderAndCatchUp(signal: AbortSignal): Promise<void> {
    try {
      await this.askToStepDown(signal);
      let copied: number;
      do {
        copied = await this.copyBatch(0, signal);
      } while (copied > 0);
    } catch (error) {
      this.log.warn({ reason: errorMessage(error) }, "Taking over without the former LDD's last word");
    }
  }

  /**
   * Asks the former leader to step down until it has answered. It throws if that LDD has taken over later than this
   * one.
   */
  async fenceFormerLeader(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        return await this.askToStepDown(signal);
      } catch (error) {
        if (hasCode(error, "CONFLICT")) throw error;
        await pause(RETRY_MS, signal);
      }
    }
  }

  close(): Promise<void> {
    return this.leader.close();
  }

  private askToStepDown(signal: AbortSignal): Promise<void> {
    const body = { tookOverAt: tookOverAt(this.archive.db) };
    return this.leader.call("POST", STEP_DOWN_PATH, { body, signal, timeoutMs: STEP_DOWN_TIMEOUT_MS });
  }

  /** Returns the number of entries that it has copied. */
  private async copyBatch(waitSeconds: number, signal: AbortSignal): Promise<number> {
    const { archive } = this;
    const tree = new Frontier(archive.size, archive.subtrees);
    const body: CopyRequest = { size: tree.size, root: encodeHash(tree.root), waitSeconds };
    const answer = await this.leader.call("POST", COPY_PATH, { body, signal, timeoutMs: (waitSeconds + 20) * 1000 });
    const batch = checkBatch(answer, "The leading LDD's answer");
    if (batch.entries.length > 0) await this.verifyBatch(batch, tree);
    // Storing a copied `situationRequest`, `lageFilter` or hand-in notes it as unanswered, as on the leader. The notes
    // are dropped as the leader answers, so that after a take-over this LDD answers just those that the leader has left.
    await Promise.all([
      archive.appendCopies(batch.entries),
      archive.store.write((tx) => archive.unanswered.removeBelow(tx, batch.answeredBelow)),
    ]);
    return batch.entries.length;
  }

  private async verifyBatch({ entries, checkpoint = "" }: CopyBatch, tree: Frontier): Promise<void> {
    const refusal = (reason: string): VidalError =>
      new VidalError("UNTRUSTED", `${reason} Run "vidal ldd verify" on the leading LDD.`);
    const from = tree.size;
    for (const entry of entries) {
      await this.senderProofs.verify(entry).catch((error: unknown) => {
        throw refusal(`Entry ${entry.index} is bad: ${errorMessage(error)}`);
      });
      tree.append(leafHashOf(entry));
    }
    const { size, root } = await verifyCheckpoint(this.credentials.trust, checkpoint, this.credentials.oid);
    if (size !== tree.size || !root.equals(tree.root)) {
      throw refusal(`Entries ${from} to ${tree.size - 1} do not give the signed root.`);
    }
  }
}
