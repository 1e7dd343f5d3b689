import { Type, type Static } from "typebox";
import { Oid } from "../../common/address/oid.js";
import { shape } from "../../common/config/shape.js";
import { LONGEST_TIMEOUT_SECONDS, RECEIPTS_TYPE, type Envelope } from "../../common/envelope/envelope.js";
import { messageOf } from "../../common/errors/error.js";
import type { Visit } from "../../common/link/node-link.js";
import type { Log } from "../../common/log/log.js";
import type { Directory } from "../../common/records/directory.js";
import type { Store } from "../../common/storage/store.js";
import { Pump } from "../../common/timing/pump.js";
import type { Platform } from "../access/platform.js";
import type { Deliveries } from "./deliveries.js";
import type { Sealer } from "./sealer.js";

const Receipt = Type.Object({
  messageId: Type.String({ maxLength: 36 }),
  source: Oid,
  recipient: Oid,
  /** `problem`: a copy could not be opened, though another may. `refused` is final. */
  state: Type.Enum(["stored", "committed", "refused", "problem"]),
  code: Type.Optional(Type.Integer()),
  reason: Type.Optional(Type.String({ maxLength: 1000 })),
  /** What a foreign UCRM has added to its reason. */
  message: Type.Optional(Type.String({ maxLength: 1000 })),
  /** With `problem`: the time on the envelope of that copy. */
  sealedAt: Type.Optional(Type.Number()),
});
export type Receipt = Static<typeof Receipt>;
export type Cause = Required<Pick<Receipt, "code" | "reason">> & Pick<Receipt, "message">;
export const checkReceipts = shape(Type.Array(Receipt));

const PER_ROUND = 2000;
const PER_ENVELOPE = 500;
/** Under load, one upload of receipts every so often serves them all. The first after a quiet spell goes at once. */
const GAP_MS = 50;
const REMEMBERED = { ms: 15_000, count: 20_000 };

interface Addressed extends Receipt {
  origin: string;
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

/** Sends receipts back to the senders' Lagemodule. If one is lost, the sender offers the message again and gets another. */
export class Receipts {
  private readonly pump: Pump;
  /** Uploaded lately, and so perhaps not yet beyond the node that took them. */
  private recent: { at: number; node: string; receipts: Addressed[] }[] = [];
  private again: Addressed[] = [];

  constructor(private readonly parts: Parts) {
    const { platform, log } = parts;
    const onError = (error: unknown): void => log.debug({ reason: messageOf(error) }, "Cannot send receipts");
    this.pump = new Pump(() => this.upload(), { onError, gapMs: GAP_MS });
    platform.on("ready", () => this.pump.wake());
    platform.on("lost", (lost) => {
      const doubtful = this.recent.filter(({ node, at }) => node === lost && at > performance.now() - REMEMBERED.ms);
      this.recent = this.recent.filter(({ node }) => node !== lost);
      this.again = [...this.again, ...doubtful.flatMap(({ receipts }) => receipts)].slice(-REMEMBERED.count);
      this.pump.wake();
    });
  }

  /** Within a write, so that a receipt exists only for what is on disk. */
  add(origin: string, receipts: Receipt[]): void {
    const { ownOid, store, deliveries } = this.parts;
    if (origin === ownOid) return receipts.forEach((receipt) => deliveries.apply(receipt));
    for (const receipt of receipts)
      store.run("INSERT INTO receipts (origin, json) VALUES (?, ?)", origin, JSON.stringify(receipt));
    if (receipts.length > 0) store.afterCommit(() => this.pump.wake());
  }

  waiting(limit: number): (Addressed & { id: number })[] {
    const rows = this.parts.store.all<{ id: number; origin: string; json: string }>(
      "SELECT * FROM receipts ORDER BY id LIMIT ?",
      limit,
    );
    return rows.map(({ id, origin, json }) => ({ ...(JSON.parse(json) as Receipt), id, origin }));
  }

  /** Envelopes for these receipts. Those for a Lagemodul that is not in the register are left out. */
  seal(receipts: Addressed[]): Promise<Envelope[]> {
    const { ownOid, directory, sealer } = this.parts;
    const byOrigin = new Map<string, Map<string, Receipt>>();
    for (const { origin, messageId, source, recipient, state, code, reason, message, sealedAt } of receipts) {
      const own = byOrigin.get(origin) ?? new Map<string, Receipt>();
      const key = `${messageId} ${source} ${recipient}`;
      if (own.get(key)?.state !== "committed")
        own.set(key, { messageId, source, recipient, state, code, reason, message, sealedAt });
      byOrigin.set(origin, own);
    }
    const sealing: Promise<Envelope>[] = [];
    for (const [origin, own] of byOrigin) {
      const entry = directory.find(origin)?.entry;
      const header = { sender: ownOid, destination: origin, recipients: [origin], messageIds: [] };
      for (const list = [...own.values()]; entry && list.length > 0;) {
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
    const stored = this.waiting(PER_ROUND);
    const repeated = this.again.splice(0, PER_ROUND);
    const batches = new Map<Visit, Addressed[]>();
    const nodes = new Map<string, Visit>();
    for (const receipt of [...repeated, ...stored]) {
      const visit = nodes.get(receipt.origin) ?? platform.towards(receipt.origin)!;
      nodes.set(receipt.origin, visit);
      if (!batches.get(visit)?.push(receipt)) batches.set(visit, [receipt]);
    }
    const confirmed = await Promise.all([...batches].map(([visit, receipts]) => this.uploadTo(visit, receipts)));
    if (confirmed.includes(false)) {
      this.again.push(...repeated);
      return true;
    }
    const last = stored.at(-1)?.id;
    if (last !== undefined) await store.write(() => store.run("DELETE FROM receipts WHERE id <= ?", last));
    return stored.length === PER_ROUND || this.again.length > 0;
  }

  private async uploadTo(visit: Visit, receipts: Addressed[]): Promise<boolean> {
    const envelopes = await this.seal(receipts);
    if (envelopes.length > 0 && !(await this.parts.platform.upload(visit, envelopes))) return false;
    const at = performance.now();
    let count = 0;
    this.recent = [{ at, node: visit.node.oid, receipts }, ...this.recent].filter(
      (upload) => upload.at > at - REMEMBERED.ms && (count += upload.receipts.length) <= REMEMBERED.count,
    );
    return true;
  }
}
