import { parseEnvelopeType, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import { errorMessage } from "../../../common/base/errors.js";
import type { NodeSession } from "../../../common/protocol/link/node-link.js";
import type { RoutingRefusal } from "../../../common/protocol/link/wire-format.js";
import type { Log } from "../../../common/base/log/log.js";
import type { Directory } from "../../../common/protocol/records/directory.js";
import { JSON_LIST, type Store } from "../../../common/base/storage/store.js";
import { WorkLoop } from "../../../common/base/time/work-loop.js";
import type { Clock } from "../../clock/clock.js";
import type { Uplink } from "../../uplink/uplink.js";
import type { LagemodulConfig } from "../../config.js";
import type { DeliveryStore } from "./delivery-status.js";
import type { Retransmitter } from "./retransmission.js";
import type { Outbox, UploadLane } from "./outbox.js";
import type { OutboxReader } from "./outbox-reader.js";
import { packParcels, type Parcel } from "./parcels.js";
import type { Sealer } from "./sealer.js";

interface UploaderDeps {
  config: LagemodulConfig;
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

/** Hands on whatever is due in the outbox. Each lane has one batch under way at a time, which keeps the order. */
export class Uploader {
  private readonly pumps: Record<UploadLane, WorkLoop>;

  constructor(private readonly deps: UploaderDeps) {
    const { outbox, uplink, retransmitter, log } = deps;
    let lastReason = "";
    const onError = (error: unknown): void => {
      if (errorMessage(error) !== lastReason)
        log.error({ reason: (lastReason = errorMessage(error)) }, "Cannot hand messages on");
    };
    this.pumps = {
      remote: new WorkLoop(() => this.uploadMessages(), { onError }),
      node: new WorkLoop(() => this.uploadPings(), { onError }),
    };
    const wakeUploads = (): void => Object.values(this.pumps).forEach((pump) => pump.wake());
    outbox.on("due", (lane) => this.pumps[lane].wake());
    retransmitter.on("due", wakeUploads);
    uplink.on("ready", wakeUploads);
  }

  /** Seals a parcel for its recipients' Lagemodule as the register has them now. */
  seal(parcel: Parcel): Promise<Envelope> {
    const readers = new Set(parcel.recipients.flatMap((oid) => this.deps.directory.find(oid)?.entry ?? []));
    return this.deps.sealer.sealParcel(parcel, [...readers]);
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.pumps).map((pump) => pump.stop()));
  }

  private async uploadMessages(): Promise<boolean> {
    const { uplink, outboxReader, retransmitter, directory, config } = this.deps;
    const [first] = uplink.readySessions();
    if (!first) return false;
    // Recipients that have left the network are being refused meanwhile.
    const parcels = packParcels(
      outboxReader.due("remote", first.narrow ? config.essential : undefined, (oid) => !!directory.find(oid)),
    );
    return this.upload(parcels, ({ recipients }) => retransmitter.detourFor(recipients) ?? first);
  }

  private uploadPings(): Promise<boolean> {
    const sessions = new Map(this.deps.uplink.readySessions().map((session) => [session.node.oid, session]));
    const parcels = packParcels(this.deps.outboxReader.due("node", undefined, (oid) => sessions.has(oid)));
    return this.upload(parcels, ({ destination }) => sessions.get(destination)!);
  }

  private async upload(parcels: Parcel[], nodeFor: (parcel: Parcel) => NodeSession): Promise<boolean> {
    const batches = new Map<NodeSession, Parcel[]>();
    for (const parcel of parcels) {
      const session = nodeFor(parcel);
      batches.set(session, [...(batches.get(session) ?? []), parcel]);
    }
    await Promise.all(
      [...batches].map(async ([session, batch]) => {
        const offeredAt = this.deps.clock.steady();
        const refusals = await this.deps.uplink.upload(
          session,
          await Promise.all(batch.map((parcel) => this.seal(parcel))),
        );
        if (refusals) await this.deps.store.write(() => this.recordUpload(batch, session, offeredAt, refusals));
      }),
    );
    return parcels.length > 0;
  }

  private recordUpload(parcels: Parcel[], { node }: NodeSession, offeredAt: number, refusals: RoutingRefusal[]): void {
    const { store, deliveries, directory, retransmitter, log } = this.deps;
    for (const { source, messages, recipients } of parcels) {
      const messageIds = messages.map(({ messageId }) => messageId);
      store.afterCommit(() => log.step("uploaded", messageIds, { source, recipients, peer: node.oid }));
      const ids = JSON.stringify(messages.map(({ id }) => id));
      for (const recipient of recipients) {
        store.run(
          `UPDATE deliveries SET due = 0, via = ?, offered_at = ?, state = iif(state = 'pending', 'offered', state)
           WHERE message IN ${JSON_LIST} AND recipient = ?`,
          ...[node.oid, offeredAt, ids, recipient],
        );
        store.afterCommit(() => retransmitter.startTimers(recipient));
      }
    }
    // One node's word is not final, as its records may lag behind, unless the rules as they are known here agree.
    for (const { envelope, recipient, code, reason } of refusals) {
      for (const { id, messageId, source, type } of parcels[envelope]?.messages ?? []) {
        const final =
          directory.refusalByRules(source, recipient, parseEnvelopeType(type).appId) &&
          store.get(
            "SELECT 1 FROM deliveries WHERE message = ? AND recipient = ? AND stored_at IS NULL",
            id,
            recipient,
          );
        deliveries.applyReceipt({
          messageIds: [messageId],
          source,
          recipient,
          state: final ? "refused" : "problem",
          code,
          reason,
        });
      }
    }
  }
}
