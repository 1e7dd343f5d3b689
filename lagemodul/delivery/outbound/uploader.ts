import { errorMessage } from "../../../common/base/errors.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Store } from "../../../common/base/storage/store.js";
import type { Tx } from "../../../common/base/storage/tx.js";
import { parseEnvelopeType, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import type { NodeSession } from "../../../common/protocol/link/node-link.js";
import type { RoutingRefusal } from "../../../common/protocol/link/wire-format.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import type { Clock } from "../../clock/clock.js";
import type { LagemodulConfig } from "../../config.js";
import { RetryLoop } from "../../retry-loop.js";
import type { Uplink } from "../../uplink/uplink.js";
import type { UploadLane } from "./addressing.js";
import type { DeliveryStore } from "./delivery-status.js";
import type { OutboxReader } from "./outbox-reader.js";
import type { Outbox } from "./outbox.js";
import { packParcels, type Parcel } from "./parcels.js";
import type { Retransmitter } from "./retransmission.js";
import type { Sealer } from "./sealer.js";

/** UCRI2's codes for an unknown recipient and a forbidden one, which a node gives by its copy of the records. */
const REFUSED_BY_RECORDS = [470, 478];

interface UploaderDeps {
  config: Pick<LagemodulConfig, "essential">;
  store: Store;
  clock: Clock;
  directory: Directory;
  sealer: Sealer;
  uplink: Uplink;
  outbox: Outbox;
  outboxReader: OutboxReader;
  deliveries: DeliveryStore;
  retransmitter: Retransmitter;
  log: Log;
}

/**
 * Seals the deliveries that are due and uploads them to a node, whether for the first time or as a retransmission.
 *
 * Each lane has one round of uploads under way at a time, which keeps a sender's messages in order. A delivery stops
 * being due only after the node has confirmed the upload, so a failed upload or a crash leads to another upload. If
 * the confirmation cannot be recorded, as on a full disk, it is kept in memory, and the lane uploads nothing until it
 * is on disk. Otherwise every round would upload the same messages again.
 */
export class Uploader {
  private readonly loops: Record<UploadLane, RetryLoop>;
  /** By lane: the writes that record confirmed uploads, and which have failed so far. */
  private readonly unrecorded: Record<UploadLane, ((tx: Tx) => void)[]> = { remote: [], node: [] };

  constructor(private readonly deps: UploaderDeps) {
    const { outbox, uplink, retransmitter, log } = deps;
    let lastReason = "";
    const onError = (error: unknown): void => {
      const reason = errorMessage(error);
      if (reason !== lastReason) log.error({ reason }, "Cannot hand messages on");
      lastReason = reason;
    };
    this.loops = {
      remote: new RetryLoop(() => this.round("remote"), onError),
      node: new RetryLoop(() => this.round("node"), onError),
    };
    const wakeUploads = (): void => Object.values(this.loops).forEach((loop) => loop.wake());
    outbox.on("due", (lane) => this.loops[lane].wake());
    retransmitter.on("due", wakeUploads);
    uplink.on("ready", wakeUploads);
  }

  /** Seals a parcel with the keys that the register now holds for its recipients' Lagemodule. */
  seal(parcel: Parcel): Promise<Envelope> {
    this.deps.deliveries.noteSealed(parcel.messages);
    const readers = new Set(parcel.recipients.flatMap((oid) => this.deps.directory.find(oid)?.entry ?? []));
    return this.deps.sealer.sealParcel(parcel, [...readers]);
  }

  get failure(): string | undefined {
    return this.loops.remote.failure ?? this.loops.node.failure;
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.loops).map((loop) => loop.stop()));
  }

  private async round(lane: UploadLane): Promise<boolean> {
    const unrecorded = this.unrecorded[lane];
    while (unrecorded[0]) {
      await this.deps.store.write(unrecorded[0]);
      unrecorded.shift();
    }
    return lane === "remote" ? this.uploadMessages() : this.uploadPings();
  }

  private async uploadMessages(): Promise<boolean> {
    const { uplink, outboxReader, retransmitter, directory, config } = this.deps;
    const [first] = uplink.readySessions();
    if (!first) return false;
    // Recipients that have left the register are skipped; ../departures.ts ends their deliveries.
    const parcels = packParcels(
      outboxReader.due("remote", first.narrow ? config.essential : undefined, (oid) => !!directory.find(oid)),
    );
    return this.upload("remote", parcels, ({ recipients }) => retransmitter.detourFor(recipients) ?? first);
  }

  /** A ping or a connection test for a node can only be uploaded to that very node. */
  private uploadPings(): Promise<boolean> {
    const sessions = new Map(this.deps.uplink.readySessions().map((session) => [session.node.oid, session]));
    const parcels = packParcels(this.deps.outboxReader.due("node", undefined, (oid) => sessions.has(oid)));
    return this.upload("node", parcels, ({ destination }) => sessions.get(destination)!);
  }

  /** Returns true if there was anything to upload, so that the loop looks for more. */
  private async upload(
    lane: UploadLane,
    parcels: Parcel[],
    nodeFor: (parcel: Parcel) => NodeSession,
  ): Promise<boolean> {
    const batches = new Map<NodeSession, Parcel[]>();
    for (const parcel of parcels) {
      const session = nodeFor(parcel);
      batches.set(session, [...(batches.get(session) ?? []), parcel]);
    }
    await Promise.all(
      [...batches].map(async ([session, batch]) => {
        const offeredAt = this.deps.clock.steady();
        const envelopes = await Promise.all(batch.map((parcel) => this.seal(parcel)));
        const refusals = await this.deps.uplink.upload(session, envelopes);
        // The upload has failed, and its deliveries stay due.
        if (!refusals) return;
        const record = (tx: Tx): void => {
          this.recordUpload(tx, batch, session.node.oid, offeredAt);
          this.recordRefusals(tx, batch, refusals);
        };
        await this.deps.store.write(record).catch(() => this.unrecorded[lane].push(record));
      }),
    );
    return parcels.length > 0;
  }

  private recordUpload(tx: Tx, parcels: Parcel[], node: string, offeredAt: number): void {
    const { deliveries, retransmitter, log } = this.deps;
    for (const { source, messages, recipients } of parcels) {
      const messageIds = messages.map(({ messageId }) => messageId);
      tx.afterCommit(() => log.step("uploaded", messageIds, { source, recipients, peer: node }));
      const ids = messages.map(({ id }) => id);
      for (const recipient of recipients) {
        deliveries.markUploaded(tx, recipient, ids, node, offeredAt);
        tx.afterCommit(() => retransmitter.startTimers(recipient));
      }
    }
  }

  /**
   * A node may refuse by outdated records. A delivery fails at once only if our own records forbid it too, by the
   * rules or because its sender has left the register. After any other refusal it is retried.
   */
  private recordRefusals(tx: Tx, parcels: Parcel[], refusals: RoutingRefusal[]): void {
    const { deliveries, directory } = this.deps;
    for (const { envelope, recipient, code, reason } of refusals) {
      const parcel = parcels[envelope];
      if (!parcel) continue;
      const { source, type, messages } = parcel;
      const forbidden =
        !directory.find(source) || directory.refusalByRules(source, recipient, parseEnvelopeType(type).appId);
      const named = { source, recipient, messageIds: messages.map(({ messageId }) => messageId) };
      const cause = { code, reason };
      const otherwise = REFUSED_BY_RECORDS.includes(code) ? "notRouted" : "problem";
      deliveries.applyEvent(tx, named, { type: forbidden ? "forbidden" : otherwise, cause });
      // No node routes for a sender that has left, so a receipt that is still missing can never be asked for again.
      if (!directory.find(source)) deliveries.applyEvent(tx, named, { type: "abandoned", cause });
    }
  }
}
