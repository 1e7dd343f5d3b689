/**
 * Sends receipts back to the senders' Lagemodule.
 *
 * A receipt is queued in the table `receipts` by the same transaction that stores or commits its message, so it exists
 * only for what is on disk, and survives a crash. Its row is deleted once a node has confirmed the upload. Receipts are
 * not confirmed in turn: if one is lost, the sender retransmits the message, and deduplication.ts answers with a new
 * receipt. To spare the sender that wait, the receipts of the last 15 s are kept in memory, and uploaded again if their
 * node is lost.
 *
 * Of several queued receipts for one message only the latest is sent. A "stored" receipt is held back for a moment,
 * because a participant that is waiting commits at once, and then the "committed" receipt replaces it.
 */
import { errorMessage } from "../../../common/base/errors.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { LONGEST_TIMEOUT_SECONDS, RECEIPTS_TYPE, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import type { NodeSession } from "../../../common/protocol/link/node-link.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import { RetryLoop } from "../../retry-loop.js";
import type { Uplink } from "../../uplink/uplink.js";
import type { DeliveryStore } from "../outbound/delivery-status.js";
import type { Sealer } from "../outbound/sealer.js";
import { countMessageIds, latestReceipts, mergeAdjacentReceipts, type Receipt } from "../receipt.js";

const IDS_PER_ROUND = 2000;
const RECEIPTS_PER_ENVELOPE = 500;
/**
 * The pause after an upload, so that under load one upload carries many receipts. It is longer after a round of
 * `bulkIds` messages or more. The first upload after a quiet spell does not wait.
 */
const GAP = { usualMs: 25, bulkMs: 300, bulkIds: 16 };
/**
 * How long a "stored" receipt is held back. It is longer for a group's message, so that the first members' receipts
 * do not delay the message on its way to the last members.
 */
const COMMIT_WAIT_MS = { least: 100, perMember: 7, most: 550 };
/** For how long, and for how many messages, uploaded receipts are kept in case their node is lost. */
const REMEMBERED = { ms: 15_000, ids: 20_000 };

/** A receipt with its addressee: `origin` is the Lagemodul of the messages' sender. */
export interface PendingReceipt {
  origin: string;
  receipt: Receipt;
}

interface ReceiptSenderDeps {
  ownOid: string;
  store: Store;
  directory: Directory;
  uplink: Uplink;
  sealer: Sealer;
  deliveries: DeliveryStore;
  log: Log;
}

const idsIn = (pending: PendingReceipt[]): number => countMessageIds(pending.map(({ receipt }) => receipt));

function append<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

export class ReceiptSender {
  private readonly loop: RetryLoop;
  /** Recent uploads, oldest first. Their receipts may not have left the site of the node that took them. */
  private recentUploads: { at: number; node: string; receipts: PendingReceipt[]; ids: number }[] = [];
  private toRetransmit: PendingReceipt[] = [];
  /** The rows up to this id have been uploaded, but are still to be deleted. */
  private uploadedUpTo: number | undefined;
  private gapMs = GAP.usualMs;

  constructor(private readonly deps: ReceiptSenderDeps) {
    const { uplink, log } = deps;
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot send receipts");
    this.loop = new RetryLoop(
      () => this.upload(),
      onError,
      () => this.gapMs,
    );
    uplink.on("ready", (wasUnready) => {
      if (wasUnready) this.loop.wake();
    });
    uplink.on("lost", (node) => this.retransmitUploadsTo(node));
  }

  /** Queues receipts for the Lagemodul `origin`. If that is this Lagemodul, they are applied at once instead. */
  enqueue(tx: Tx, origin: string, given: Receipt[], groupSize = 0): void {
    const { ownOid, deliveries } = this.deps;
    const receipts = mergeAdjacentReceipts(given);
    if (origin === ownOid) {
      for (const receipt of receipts) {
        // A delivery within this Lagemodul starts as "stored", and needs no such receipt.
        if (receipt.state !== "stored") deliveries.applyReceipt(tx, receipt);
      }
      return;
    }
    for (const receipt of receipts) {
      tx.run("INSERT INTO receipts (origin, json) VALUES (?, ?)", origin, JSON.stringify(receipt));
    }
    const { least, perMember, most } = COMMIT_WAIT_MS;
    const waitMs = Math.min(least + perMember * groupSize, most);
    if (receipts.some(({ state }) => state !== "stored")) tx.afterCommit(() => this.loop.wake());
    else if (receipts.length > 0) tx.afterCommit(() => this.loop.wakeWithin(waitMs));
  }

  /** The oldest queued receipts, for about `maxIds` messages. */
  pending(maxIds: number): (PendingReceipt & { id: number })[] {
    const pending: (PendingReceipt & { id: number })[] = [];
    let ids = 0;
    const rows = this.deps.store.iterate<{ id: number; origin: string; json: string }>(
      "SELECT id, origin, json FROM receipts ORDER BY id",
    );
    for (const { id, origin, json } of rows) {
      const receipt = JSON.parse(json) as Receipt;
      pending.push({ id, origin, receipt });
      ids += receipt.messageIds.length;
      if (ids >= maxIds) break;
    }
    return pending;
  }

  /** Seals receipts into envelopes. Receipts for a Lagemodul that is not in the register are left out. */
  seal(pending: PendingReceipt[]): Promise<Envelope[]> {
    const { ownOid, directory, sealer } = this.deps;
    const byOrigin = new Map<string, Receipt[]>();
    for (const { origin, receipt } of pending) append(byOrigin, origin, receipt);
    const sealing: Promise<Envelope>[] = [];
    for (const [origin, receipts] of byOrigin) {
      const entry = directory.find(origin)?.entry;
      if (!entry) continue;
      const header = {
        sender: ownOid,
        destination: origin,
        recipients: [origin],
        messageIds: [],
        type: RECEIPTS_TYPE,
        timeout: LONGEST_TIMEOUT_SECONDS,
      };
      const unsealed = latestReceipts(receipts);
      while (unsealed.length > 0) {
        const plaintext = JSON.stringify(unsealed.splice(0, RECEIPTS_PER_ENVELOPE));
        sealing.push(sealer.seal(header, [entry], plaintext));
      }
    }
    return Promise.all(sealing);
  }

  get failure(): string | undefined {
    return this.loop.failure;
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private retransmitUploadsTo(lostNode: string): void {
    const since = performance.now() - REMEMBERED.ms;
    const doubtful = this.recentUploads.filter(({ node, at }) => node === lostNode && at > since);
    this.recentUploads = this.recentUploads.filter(({ node }) => node !== lostNode);
    this.toRetransmit = [...this.toRetransmit, ...doubtful.flatMap(({ receipts }) => receipts)];
    let ids = idsIn(this.toRetransmit);
    while (ids > REMEMBERED.ids) ids -= this.toRetransmit.shift()!.receipt.messageIds.length;
    this.loop.wake();
  }

  /**
   * Uploads one round of receipts, and returns true if more are left. If any upload fails, the whole round is repeated.
   */
  private async upload(): Promise<boolean> {
    const { uplink } = this.deps;
    if (this.uploadedUpTo !== undefined) await this.deleteUploaded();
    if (uplink.readySessions().length === 0) return false;
    const stored = this.pending(IDS_PER_ROUND);
    const repeated = this.toRetransmit.splice(0, IDS_PER_ROUND);
    this.gapMs = idsIn(stored) >= GAP.bulkIds ? GAP.bulkMs : GAP.usualMs;
    const batches = new Map<NodeSession, PendingReceipt[]>();
    const nodes = new Map<string, NodeSession>();
    for (const pending of [...repeated, ...stored]) {
      const session = nodes.get(pending.origin) ?? uplink.sessionTowards(pending.origin)!;
      nodes.set(pending.origin, session);
      append(batches, session, pending);
    }
    const confirmed = await Promise.all([...batches].map(([session, pending]) => this.uploadTo(session, pending)));
    if (confirmed.includes(false)) {
      this.toRetransmit.push(...repeated);
      return true;
    }
    this.uploadedUpTo = stored.at(-1)?.id;
    if (this.uploadedUpTo !== undefined) await this.deleteUploaded();
    return idsIn(stored) >= IDS_PER_ROUND || this.toRetransmit.length > 0;
  }

  /** If the disk is full, only this step is repeated, and not the upload. */
  private async deleteUploaded(): Promise<void> {
    await this.deps.store.write((tx) => tx.run("DELETE FROM receipts WHERE id <= ?", this.uploadedUpTo));
    this.uploadedUpTo = undefined;
  }

  private async uploadTo(session: NodeSession, pending: PendingReceipt[]): Promise<boolean> {
    const envelopes = await this.seal(pending);
    if (envelopes.length > 0 && !(await this.deps.uplink.upload(session, envelopes))) return false;
    const now = performance.now();
    // A refusal is not repeated unasked. The message may have been resent meanwhile, and a released Lagemodul would take
    // the old refusal for that of the resend. If the refusal was lost, the sender's retransmission asks for it.
    const receipts = pending.filter(({ receipt }) => receipt.state !== "refused");
    this.recentUploads.push({ at: now, node: session.node.oid, receipts, ids: idsIn(receipts) });
    let ids = this.recentUploads.reduce((sum, upload) => sum + upload.ids, 0);
    while (this.recentUploads[0] && (ids > REMEMBERED.ids || this.recentUploads[0].at <= now - REMEMBERED.ms))
      ids -= this.recentUploads.shift()!.ids;
    return true;
  }
}
