import { kindOf, type Envelope } from "../../common/envelope/envelope.js";
import { messageOf } from "../../common/errors/error.js";
import type { Visit } from "../../common/link/node-link.js";
import type { Refusal } from "../../common/link/protocol.js";
import type { Log } from "../../common/log/log.js";
import type { Directory } from "../../common/records/directory.js";
import { IDS, type Store } from "../../common/storage/store.js";
import { Pump } from "../../common/timing/pump.js";
import type { Clock } from "../access/clock.js";
import type { Platform } from "../access/platform.js";
import type { LagemodulConfig } from "../config.js";
import type { Deliveries } from "./deliveries.js";
import type { FollowUp } from "./follow-up.js";
import type { Outbox, UploadLane } from "./outbox.js";
import type { OutboxReader } from "./outbox-reader.js";
import { pack, type Parcel } from "./parcels.js";
import type { Sealer } from "./sealer.js";

interface Parts {
  config: LagemodulConfig;
  store: Store;
  clock: Clock;
  directory: Directory;
  sealer: Sealer;
  platform: Platform;
  outbox: Outbox;
  reader: OutboxReader;
  deliveries: Deliveries;
  followUp: FollowUp;
  log: Log;
}

/** Hands on whatever is due in the outbox. Each lane has one batch under way at a time, which keeps the order. */
export class Dispatcher {
  private readonly pumps: Record<UploadLane, Pump>;

  constructor(private readonly parts: Parts) {
    const { outbox, platform, followUp, log } = parts;
    let lastReason = "";
    const onError = (error: unknown): void => {
      if (messageOf(error) !== lastReason)
        log.error({ reason: (lastReason = messageOf(error)) }, "Cannot hand messages on");
    };
    this.pumps = {
      remote: new Pump(() => this.uploadMessages(), { onError }),
      node: new Pump(() => this.uploadProbes(), { onError }),
    };
    const wakeUploads = (): void => Object.values(this.pumps).forEach((pump) => pump.wake());
    outbox.on("due", (lane) => this.pumps[lane].wake());
    followUp.on("due", wakeUploads);
    platform.on("ready", wakeUploads);
  }

  /** Seals a parcel for its recipients' Lagemodule as the register has them now. */
  seal(parcel: Parcel): Promise<Envelope> {
    const readers = new Set(parcel.recipients.flatMap((oid) => this.parts.directory.find(oid)?.entry ?? []));
    return this.parts.sealer.sealParcel(parcel, [...readers]);
  }

  async stop(): Promise<void> {
    await Promise.all(Object.values(this.pumps).map((pump) => pump.stop()));
  }

  private async uploadMessages(): Promise<boolean> {
    const { platform, reader, followUp, directory, config } = this.parts;
    const [first] = platform.ready();
    if (!first) return false;
    // Recipients that have left the network are being refused meanwhile.
    const parcels = pack(
      reader.due("remote", first.narrow ? config.essential : undefined, (oid) => !!directory.find(oid)),
    );
    return this.upload(parcels, ({ recipients }) => followUp.detourFor(recipients) ?? first);
  }

  private uploadProbes(): Promise<boolean> {
    const visits = new Map(this.parts.platform.ready().map((visit) => [visit.node.oid, visit]));
    const parcels = pack(this.parts.reader.due("node", undefined, (oid) => visits.has(oid)));
    return this.upload(parcels, ({ destination }) => visits.get(destination)!);
  }

  private async upload(parcels: Parcel[], nodeFor: (parcel: Parcel) => Visit): Promise<boolean> {
    const batches = new Map<Visit, Parcel[]>();
    for (const parcel of parcels) {
      const visit = nodeFor(parcel);
      batches.set(visit, [...(batches.get(visit) ?? []), parcel]);
    }
    await Promise.all(
      [...batches].map(async ([visit, batch]) => {
        const offeredAt = this.parts.clock.steady();
        const refusals = await this.parts.platform.upload(
          visit,
          await Promise.all(batch.map((parcel) => this.seal(parcel))),
        );
        if (refusals) await this.parts.store.write(() => this.markOffered(batch, visit, offeredAt, refusals));
      }),
    );
    return parcels.length > 0;
  }

  private markOffered(parcels: Parcel[], { node }: Visit, offeredAt: number, refusals: Refusal[]): void {
    const { store, deliveries, directory, followUp, log } = this.parts;
    for (const { source, messages, recipients } of parcels) {
      const messageIds = messages.map(({ messageId }) => messageId);
      store.afterCommit(() => log.step("uploaded", messageIds, { source, recipients, peer: node.oid }));
      const ids = JSON.stringify(messages.map(({ id }) => id));
      for (const recipient of recipients) {
        store.run(
          `UPDATE deliveries SET due = 0, via = ?, offered_at = ?, state = iif(state = 'pending', 'offered', state)
           WHERE message IN ${IDS} AND recipient = ?`,
          ...[node.oid, offeredAt, ids, recipient],
        );
        store.afterCommit(() => followUp.watch(recipient));
      }
    }
    // One node's word is not final, as its records may lag behind, unless the rules as they are known here agree.
    for (const { envelope, recipient, code, reason } of refusals) {
      for (const { id, messageId, source, type } of parcels[envelope]?.messages ?? []) {
        const final =
          directory.refusalByRules(source, recipient, kindOf(type).appId) &&
          store.get(
            "SELECT 1 FROM deliveries WHERE message = ? AND recipient = ? AND stored_at IS NULL",
            id,
            recipient,
          );
        deliveries.apply({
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
