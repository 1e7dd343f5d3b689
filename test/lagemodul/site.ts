/**
 * The delivery parts of one Lagemodul on a real store, for tests that need an exact order of events. In place of nodes,
 * a test finds the uploads in `uploads`, and hands them to another site when it chooses. Nothing is encrypted.
 */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { VidalError } from "../../common/base/errors.js";
import { createLog } from "../../common/base/log/log.js";
import { Clock } from "../../lagemodul/clock/clock.js";
import { ArrivalStore } from "../../lagemodul/delivery/inbound/deduplication.js";
import { Inbox } from "../../lagemodul/delivery/inbound/inbox.js";
import { ReceiptSender } from "../../lagemodul/delivery/inbound/receipt-sender.js";
import { DeliveryStore } from "../../lagemodul/delivery/outbound/delivery-status.js";
import { OutboxReader } from "../../lagemodul/delivery/outbound/outbox-reader.js";
import { OutboxWriter } from "../../lagemodul/delivery/outbound/outbox-writer.js";
import { Outbox } from "../../lagemodul/delivery/outbound/outbox.js";
import { Uploader } from "../../lagemodul/delivery/outbound/uploader.js";
import { openStore } from "../../lagemodul/storage/schema.js";
import { Uplink } from "../../lagemodul/uplink/uplink.js";
import { until } from "../support/until.js";

export const log = createLog("test", "silent");
export const ID = "3f2b8c1e-7a54-4d09-9c6e-1b2a3c4d5e6f";
const PAYLOAD = {
  appId: "vidal_adhoc",
  appVersion: "1.0",
  schemaId: "adhoc",
  contentType: "application/json",
  data: "{}",
};

export const soon = (what: string, ask: () => any) => until(what, ask, { intervalMs: 2, timeoutMs: 15_000 });

export class Site {
  readonly dir = mkdtempSync(join(tmpdir(), "vidal-site-"));
  readonly store = openStore(this.dir);
  readonly clock = new Clock(this.store);
  /** The statuses that this site's senders have got. */
  readonly statuses: any[] = [];
  /** The envelopes of each upload that reached the node, whatever it answered. */
  readonly uploads: any[][] = [];
  /** The OIDs that are missing from the register. */
  readonly removed = new Set<string>();
  /** How the node answers an upload. */
  answer: (envelopes: any[]) => object = () => ({ refusals: [] });
  readonly inbox: Inbox;
  readonly deliveries;
  readonly outbox;
  readonly arrivals;
  readonly uplink;
  readonly uploader;
  readonly receipts;
  private readonly writer;

  constructor(ownOid: string, keepLate: { participant: string; days: number }[] = []) {
    const { store, clock } = this;
    this.inbox = new Inbox(store, clock, keepLate);
    const directory: any = {
      records: { on: () => undefined },
      find: (oid) => (this.removed.has(oid) ? undefined : { entry: { oid } }),
      unknownAddressError: (oid) => new VidalError("UNKNOWN_DESTINATION", `${oid} is not in the register.`),
      refusalByRules: () => undefined,
    };
    const sealer: any = {
      sealParcel: async (parcel) => ({
        sender: parcel.source,
        recipients: parcel.recipients,
        messages: parcel.messages,
      }),
      seal: async ({ recipients }, _readers, plaintext) => ({ recipients, receipts: JSON.parse(plaintext) }),
    };
    const config: any = {
      accesses: [{ routes: [{ url: "https://node.invalid" }] }],
      limits: { waitingMessages: 1000 },
      pendingNoticeSeconds: 86_400,
    };
    const systemMessages: any = { post: (tx, _to, _type, status) => tx.afterCommit(() => this.statuses.push(status)) };
    const retransmitter: any = { on: () => undefined, detourFor: () => undefined, startTimers: () => undefined };
    const outboxReader = new OutboxReader(store, clock);
    const deliveries = new DeliveryStore(store, systemMessages, clock, log);
    const outbox = new Outbox(store, deliveries, outboxReader, config, clock);
    // The link is never started, so nothing connects anywhere.
    const uplink = new Uplink({ config, store, directory, clock, log } as any);
    const parts = { ownOid, config, store, clock, directory, sealer, uplink, outbox, outboxReader, deliveries, log };
    this.receipts = new ReceiptSender(parts);
    this.arrivals = new ArrivalStore(store, this.inbox, this.receipts, (oid) => oid, clock, log);
    this.uploader = new Uploader({ ...parts, retransmitter });
    this.writer = new OutboxWriter({ ...parts, arrivals: this.arrivals, keyring: {} as any });
    this.deliveries = deliveries;
    this.outbox = outbox;
    this.uplink = uplink;
  }

  /** Gives the link a session, whose node sends its first heartbeat. */
  connect(): void {
    const call = async (_method, _path, { body }) => {
      const { envelopes } = JSON.parse(body);
      this.uploads.push(envelopes);
      return this.answer(envelopes);
    };
    const session = { node: { oid: "node" }, presence: new Map(), login: {}, silenceMs: 3000, connection: { call } };
    this.uplink.links[0].session = session;
    this.beat();
  }

  beat(): void {
    const [link] = this.uplink.links;
    link.session.accepting = true;
    link.emit("frame", { type: "beat", accepting: true }, link.session);
  }

  disconnect(): void {
    const [link] = this.uplink.links;
    const { session } = link;
    link.session = undefined;
    link.emit("down", session);
  }

  /** Resolves with the answer to the participant. */
  async send({ messageId = ID, source = "anna", timeout = 3600, payload = PAYLOAD } = {}) {
    const message = { messageId, source, destinations: ["bert"], sentDate: "", timeout, ack: "ALL", payload };
    return JSON.parse(await this.writer.accept(message, { recipients: [{ oid: "bert", lane: "remote" }] }));
  }

  /** Takes in another site's upload. */
  receive(envelopes: any[]): Promise<void> {
    return this.store.write((tx) => {
      for (const { sender: source, messages, receipts = [] } of envelopes) {
        for (const receipt of receipts) this.deliveries.applyReceipt(tx, receipt);
        if (!messages) continue;
        const copies = messages.map((message) => ({ ...message, recipient: "bert" }));
        this.arrivals.storeFirstCopies(tx, { origin: "origin", source, proof: {}, byCourier: false, messages: copies });
      }
    });
  }

  /** Hands out what waits for Bert. */
  read() {
    const items = this.inbox.read([{ oid: "bert", exact: true }], 100, {});
    this.inbox.markHandedOut(items, false);
    return items;
  }

  /** Has Bert commit or refuse all that waits, and returns how many messages that were. */
  async settle(refusal?: string): Promise<number> {
    const items = this.read();
    await this.store.write((tx) => {
      for (const { sequence } of items)
        this.arrivals.recordRemovals(tx, this.inbox.commitOne(tx, "bert", sequence), refusal);
    });
    return items.length;
  }

  statusCodes(): number[] {
    return this.statuses.map(({ statusCode }) => statusCode);
  }

  stateOf(messageId = ID): string | undefined {
    return this.outbox.messageState(messageId, () => true)?.recipients[0].state;
  }

  async close(): Promise<void> {
    await Promise.all([this.uploader.stop(), this.receipts.stop()]);
    this.store.close();
    rmSync(this.dir, { recursive: true });
  }
}
