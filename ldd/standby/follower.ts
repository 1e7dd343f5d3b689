import type { X509Certificate } from "node:crypto";
import { compileCheck } from "../../common/base/schema-check.js";
import { hasCode, isTransient, errorMessage, VidalError } from "../../common/base/errors.js";
import { JsonConnection } from "../../common/protocol/http/json-connection.js";
import type { Log } from "../../common/base/log/log.js";
import { pause } from "../../common/base/time/wait.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { maySignForLdd, encodeHash, verifyCheckpoint } from "../merkle-log/checkpoint.js";
import type { LddCredentials } from "../config.js";
import { SenderProofVerifier } from "../verify/sender-proof.js";
import { leafHashOf } from "../archive/entry.js";
import { CopyBatch, COPY_PATH, LONGEST_WAIT_SECONDS, STEP_DOWN_PATH, type CopyRequest } from "./replication-server.js";
import { Frontier } from "../merkle-log/merkle-tree.js";
import { tookOverAt } from "./role.js";

const RETRY_MS = 500;
const AFTER_REFUSAL_MS = 10_000;
const STEP_DOWN_TIMEOUT_MS = 3000;
const checkBatch = compileCheck(CopyBatch, "UNTRUSTED");

/** A standby's side of the link to the leading LDD. */
export class Follower {
  /** Why nothing is being copied. */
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
        await this.copyBatch(this.failure === undefined ? LONGEST_WAIT_SECONDS : 0, signal);
        if (this.failure !== undefined) this.log.info({ url: this.leader.url }, "Following the leading LDD");
        this.failure = undefined;
      } catch (error) {
        if (signal.aborted) return;
        const reason = errorMessage(error);
        if (reason !== this.failure)
          this.log[isTransient(error) ? "warn" : "error"]({ reason }, "Nothing is being copied");
        this.failure = reason;
        await pause(isTransient(error) ? RETRY_MS : AFTER_REFUSAL_MS, signal);
      }
    }
  }

  /** If the leading LDD can be reached, stops it and copies what is left, so that nothing is lost. */
  async stopLeaderAndCatchUp(signal: AbortSignal): Promise<void> {
    try {
      await this.askToStepDown(signal);
      while ((await this.copyBatch(0, signal)) > 0);
    } catch (error) {
      this.log.warn({ reason: errorMessage(error) }, "Taking over without the former LDD's last word");
    }
  }

  /** Two LDDs on one inbox would each get a part of the messages, so one that returns is stopped at once. */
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

  private async copyBatch(waitSeconds: number, signal: AbortSignal): Promise<number> {
    const { archive } = this;
    const tree = new Frontier(archive.size, archive.subtrees);
    const body: CopyRequest = { size: tree.size, root: encodeHash(tree.root), waitSeconds };
    const answer = await this.leader.call("POST", COPY_PATH, { body, signal, timeoutMs: (waitSeconds + 20) * 1000 });
    const batch = checkBatch(answer, "The leading LDD's answer");
    if (batch.entries.length > 0) await this.verifyBatch(batch, tree);
    await Promise.all([
      archive.appendCopies(batch.entries),
      archive.store.write((tx) => tx.run("DELETE FROM unanswered WHERE position < ?", batch.answeredBelow)),
    ]);
    return batch.entries.length;
  }

  private async verifyBatch({ entries, checkpoint = "" }: CopyBatch, tree: Frontier): Promise<void> {
    const refusal = (fault: string): VidalError =>
      new VidalError("UNTRUSTED", `${fault} Run "vidal ldd verify" on the leading LDD.`);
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
