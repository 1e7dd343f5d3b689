import { LONGEST_TIMEOUT_SECONDS, RECEIPTS_TYPE, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import { errorMessage } from "../../../common/base/errors.js";
import type { NodeSession } from "../../../common/protocol/link/node-link.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { Store } from "../../../common/base/storage/store.js";
import { WorkLoop } from "../../../common/base/time/work-loop.js";
import type { Uplink } from "../../uplink/uplink.js";
import type { DeliveryStore } from "../outbound/delivery-status.js";
import { countMessageIds, mergeAdjacentReceipts, latestReceipts, type Receipt } from "../receipt.js";
import type { Sealer } from "../outbound/sealer.js";

const IDS_PER_ROUND = 2000;
const RECEIPTS_PER_ENVELOPE = 500;
/** Under load, one upload of receipts every so often serves them all. The first after a quiet spell goes at once. */
const GAP = { usualMs: 25, bulkMs: 300, bulkIds: 16 };
/**
 * A participant that is waiting commits within this time, and then one receipt says all. A group's receipts wait
 * longer, so that the first members' do not hold up the message on its way to the last.
 */
const COMMIT_WAIT_MS = { least: 100, perMember: 7, most: 550 };
const REMEMBERED = { ms: 15_000, ids: 20_000 };

/** `origin` is the sender's Lagemodul. */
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

/** Sends receipts back to the senders' Lagemodule. If one is lost, the sender offers the message again and gets another. */
export class ReceiptSender {
  private readonly pump: WorkLoop;
  /** Uploaded lately, and so perhaps not yet beyond the node that took them. The oldest come first. */
  private recentUploads: { at: number; node: string; owed: PendingReceipt[]; ids: number }[] = [];
  private toRetransmit: PendingReceipt[] = [];
  private gapMs = GAP.usualMs;

  constructor(private readonly deps: ReceiptSenderDeps) {
    const { uplink, log } = deps;
    const onError = (error: unknown): void => log.debug({ reason: errorMessage(error) }, "Cannot send receipts");
    this.pump = new WorkLoop(() => this.upload(), { onError, gapMs: () => this.gapMs });
    uplink.on("ready", (isNews) => isNews && this.pump.wake());
    uplink.on("lost", (lost) => {
      const doubtful = this.recentUploads.filter(
        ({ node, at }) => node === lost && at > performance.now() - REMEMBERED.ms,
      );
      this.recentUploads = this.recentUploads.filter(({ node }) => node !== lost);
      this.toRetransmit = [...this.toRetransmit, ...doubtful.flatMap(({ owed: pending }) => pending)];
      for (let ids = idsIn(this.toRetransmit); ids > REMEMBERED.ids;)
        ids -= this.toRetransmit.shift()!.receipt.messageIds.length;
      this.pump.wake();
    });
  }

  /** Within a write, so that a receipt exists only for what is on disk. */
  enqueue(origin: string, given: Receipt[], groupSize = 0): void {
    const { ownOid, store, deliveries } = this.deps;
    const receipts = mergeAdjacentReceipts(given);
    // A delivery within this Lagemodul starts as stored.
    if (origin === ownOid)
      return receipts.forEach((receipt) => receipt.state !== "stored" && deliveries.applyReceipt(receipt));
    for (const receipt of receipts)
      store.run("INSERT INTO receipts (origin, json) VALUES (?, ?)", origin, JSON.stringify(receipt));
    const { least, perMember, most } = COMMIT_WAIT_MS;
    const waitMs = Math.min(least + perMember * groupSize, most);
    if (receipts.some(({ state }) => state !== "stored")) store.afterCommit(() => this.pump.wake());
    else if (receipts.length > 0) store.afterCommit(() => this.pump.wakeWithin(waitMs));
  }

  /** The oldest, for about `mostIds` messages. */
  pending(mostIds: number): (PendingReceipt & { id: number })[] {
    const pending: (PendingReceipt & { id: number })[] = [];
    let ids = 0;
    const rows = this.deps.store.iterate<{ id: number; origin: string; json: string }>(
      "SELECT id, origin, json FROM receipts ORDER BY id",
    );
    for (const { id, origin, json } of rows) {
      const receipt = JSON.parse(json) as Receipt;
      pending.push({ id, origin, receipt });
      if ((ids += receipt.messageIds.length) >= mostIds) break;
    }
    return pending;
  }

  /** Envelopes for these receipts. Those for a Lagemodul that is not in the register are left out. */
  seal(pending: PendingReceipt[]): Promise<Envelope[]> {
    const { ownOid, directory, sealer } = this.deps;
    const byOrigin = new Map<string, Receipt[]>();
    for (const { origin, receipt } of pending)
      if (!byOrigin.get(origin)?.push(receipt)) byOrigin.set(origin, [receipt]);
    const sealing: Promise<Envelope>[] = [];
    for (const [origin, receipts] of byOrigin) {
      const entry = directory.find(origin)?.entry;
      const header = { sender: ownOid, destination: origin, recipients: [origin], messageIds: [] };
      for (const list = latestReceipts(receipts); entry && list.length > 0;) {
        const plaintext = JSON.stringify(list.splice(0, RECEIPTS_PER_ENVELOPE));
        sealing.push(
          sealer.seal({ ...header, type: RECEIPTS_TYPE, timeout: LONGEST_TIMEOUT_SECONDS }, [entry], plaintext),
        );
      }
    }
    return Promise.all(sealing);
  }

  stop(): Promise<void> {
    return this.pump.stop();
  }

  private async upload(): Promise<boolean> {
    const { uplink, store } = this.deps;
    if (uplink.readySessions().length === 0) return false;
    const stored = this.pending(IDS_PER_ROUND);
    const repeated = this.toRetransmit.splice(0, IDS_PER_ROUND);
    this.gapMs = idsIn(stored) >= GAP.bulkIds ? GAP.bulkMs : GAP.usualMs;
    const batches = new Map<NodeSession, PendingReceipt[]>();
    const nodes = new Map<string, NodeSession>();
    for (const pending of [...repeated, ...stored]) {
      const session = nodes.get(pending.origin) ?? uplink.sessionTowards(pending.origin)!;
      nodes.set(pending.origin, session);
      if (!batches.get(session)?.push(pending)) batches.set(session, [pending]);
    }
    const confirmed = await Promise.all([...batches].map(([session, pending]) => this.uploadTo(session, pending)));
    if (confirmed.includes(false)) {
      this.toRetransmit.push(...repeated);
      return true;
    }
    const last = stored.at(-1)?.id;
    if (last !== undefined) await store.write(() => store.run("DELETE FROM receipts WHERE id <= ?", last));
    return idsIn(stored) >= IDS_PER_ROUND || this.toRetransmit.length > 0;
  }

  private async uploadTo(session: NodeSession, pending: PendingReceipt[]): Promise<boolean> {
    const envelopes = await this.seal(pending);
    if (envelopes.length > 0 && !(await this.deps.uplink.upload(session, envelopes))) return false;
    const now = performance.now();
    this.recentUploads.push({ at: now, node: session.node.oid, owed: pending, ids: idsIn(pending) });
    let ids = this.recentUploads.reduce((sum, upload) => sum + upload.ids, 0);
    while (this.recentUploads[0] && (ids > REMEMBERED.ids || this.recentUploads[0].at <= now - REMEMBERED.ms))
      ids -= this.recentUploads.shift()!.ids;
    return true;
  }
}
