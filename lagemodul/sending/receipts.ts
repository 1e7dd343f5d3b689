import { LONGEST_TIMEOUT_SECONDS, RECEIPTS_TYPE, type Envelope } from "../../common/envelope/envelope.js";
import { messageOf } from "../../common/errors/error.js";
import type { Visit } from "../../common/link/node-link.js";
import type { Log } from "../../common/log/log.js";
import type { Directory } from "../../common/records/directory.js";
import type { Store } from "../../common/storage/store.js";
import { Pump } from "../../common/timing/pump.js";
import type { Platform } from "../access/platform.js";
import type { Deliveries } from "./deliveries.js";
import { countOf, joined, lastWords, type Receipt } from "./receipt.js";
import type { Sealer } from "./sealer.js";

const IDS_PER_ROUND = 2000;
const PER_ENVELOPE = 500;
/** Under load, one upload of receipts every so often serves them all. The first after a quiet spell goes at once. */
const GAP = { usualMs: 25, bulkMs: 300, bulkIds: 16 };
/**
 * A participant that is waiting commits within this time, and then one receipt says all. A group's receipts wait
 * longer, so that the first members' do not hold up the message on its way to the last.
 */
const COMMIT_WAIT_MS = { least: 100, perMember: 7, most: 550 };
const REMEMBERED = { ms: 15_000, ids: 20_000 };

/** `origin` is the sender's Lagemodul. */
export interface Owed {
  origin: string;
  receipt: Receipt;
}

interface Parts {
  ownOid: string;
  store: Store;
  directory: Directory;
  platform: Platform;
  sealer: Sealer;
  deliveries: Deliveries;
  log: Log;
}

const idsIn = (owed: Owed[]): number => countOf(owed.map(({ receipt }) => receipt));

/** Sends receipts back to the senders' Lagemodule. If one is lost, the sender offers the message again and gets another. */
export class Receipts {
  private readonly pump: Pump;
  /** Uploaded lately, and so perhaps not yet beyond the node that took them. The oldest come first. */
  private recent: { at: number; node: string; owed: Owed[]; ids: number }[] = [];
  private again: Owed[] = [];
  private gapMs = GAP.usualMs;

  constructor(private readonly parts: Parts) {
    const { platform, log } = parts;
    const onError = (error: unknown): void => log.debug({ reason: messageOf(error) }, "Cannot send receipts");
    this.pump = new Pump(() => this.upload(), { onError, gapMs: () => this.gapMs });
    platform.on("ready", (isNews) => isNews && this.pump.wake());
    platform.on("lost", (lost) => {
      const doubtful = this.recent.filter(({ node, at }) => node === lost && at > performance.now() - REMEMBERED.ms);
      this.recent = this.recent.filter(({ node }) => node !== lost);
      this.again = [...this.again, ...doubtful.flatMap(({ owed }) => owed)];
      for (let ids = idsIn(this.again); ids > REMEMBERED.ids;) ids -= this.again.shift()!.receipt.messageIds.length;
      this.pump.wake();
    });
  }

  /** Within a write, so that a receipt exists only for what is on disk. */
  add(origin: string, given: Receipt[], groupSize = 0): void {
    const { ownOid, store, deliveries } = this.parts;
    const receipts = joined(given);
    // A delivery within this Lagemodul starts as stored.
    if (origin === ownOid)
      return receipts.forEach((receipt) => receipt.state !== "stored" && deliveries.apply(receipt));
    for (const receipt of receipts)
      store.run("INSERT INTO receipts (origin, json) VALUES (?, ?)", origin, JSON.stringify(receipt));
    const { least, perMember, most } = COMMIT_WAIT_MS;
    const waitMs = Math.min(least + perMember * groupSize, most);
    if (receipts.some(({ state }) => state !== "stored")) store.afterCommit(() => this.pump.wake());
    else if (receipts.length > 0) store.afterCommit(() => this.pump.wakeWithin(waitMs));
  }

  /** The oldest, for about `mostIds` messages. */
  waiting(mostIds: number): (Owed & { id: number })[] {
    const owed: (Owed & { id: number })[] = [];
    let ids = 0;
    const rows = this.parts.store.iterate<{ id: number; origin: string; json: string }>(
      "SELECT id, origin, json FROM receipts ORDER BY id",
    );
    for (const { id, origin, json } of rows) {
      const receipt = JSON.parse(json) as Receipt;
      owed.push({ id, origin, receipt });
      if ((ids += receipt.messageIds.length) >= mostIds) break;
    }
    return owed;
  }

  /** Envelopes for these receipts. Those for a Lagemodul that is not in the register are left out. */
  seal(owed: Owed[]): Promise<Envelope[]> {
    const { ownOid, directory, sealer } = this.parts;
    const byOrigin = new Map<string, Receipt[]>();
    for (const { origin, receipt } of owed) if (!byOrigin.get(origin)?.push(receipt)) byOrigin.set(origin, [receipt]);
    const sealing: Promise<Envelope>[] = [];
    for (const [origin, receipts] of byOrigin) {
      const entry = directory.find(origin)?.entry;
      const header = { sender: ownOid, destination: origin, recipients: [origin], messageIds: [] };
      for (const list = lastWords(receipts); entry && list.length > 0;) {
        const plaintext = JSON.stringify(list.splice(0, PER_ENVELOPE));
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
    const { platform, store } = this.parts;
    if (platform.ready().length === 0) return false;
    const stored = this.waiting(IDS_PER_ROUND);
    const repeated = this.again.splice(0, IDS_PER_ROUND);
    this.gapMs = idsIn(stored) >= GAP.bulkIds ? GAP.bulkMs : GAP.usualMs;
    const batches = new Map<Visit, Owed[]>();
    const nodes = new Map<string, Visit>();
    for (const owed of [...repeated, ...stored]) {
      const visit = nodes.get(owed.origin) ?? platform.towards(owed.origin)!;
      nodes.set(owed.origin, visit);
      if (!batches.get(visit)?.push(owed)) batches.set(visit, [owed]);
    }
    const confirmed = await Promise.all([...batches].map(([visit, owed]) => this.uploadTo(visit, owed)));
    if (confirmed.includes(false)) {
      this.again.push(...repeated);
      return true;
    }
    const last = stored.at(-1)?.id;
    if (last !== undefined) await store.write(() => store.run("DELETE FROM receipts WHERE id <= ?", last));
    return idsIn(stored) >= IDS_PER_ROUND || this.again.length > 0;
  }

  private async uploadTo(visit: Visit, owed: Owed[]): Promise<boolean> {
    const envelopes = await this.seal(owed);
    if (envelopes.length > 0 && !(await this.parts.platform.upload(visit, envelopes))) return false;
    const now = performance.now();
    this.recent.push({ at: now, node: visit.node.oid, owed, ids: idsIn(owed) });
    let ids = this.recent.reduce((sum, upload) => sum + upload.ids, 0);
    while (this.recent[0] && (ids > REMEMBERED.ids || this.recent[0].at <= now - REMEMBERED.ms))
      ids -= this.recent.shift()!.ids;
    return true;
  }
}
