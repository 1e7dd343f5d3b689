import { kindOf, type Envelope } from "../../common/envelope/envelope.js";
import { messageOf } from "../../common/errors/error.js";
import type { Visit } from "../../common/link/node-link.js";
import type { Refusal } from "../../common/link/protocol.js";
import type { Log } from "../../common/log/log.js";
import type { Credentials } from "../../common/pki/trust.js";
import type { Directory } from "../../common/records/directory.js";
import { groupOf } from "../../common/records/group.js";
import type { Store } from "../../common/storage/store.js";
import { Pump } from "../../common/timing/pump.js";
import type { Platform } from "../access/platform.js";
import type { LagemodulConfig } from "../config.js";
import type { Arrival, Arrivals } from "../receiving/arrivals.js";
import type { Opener } from "../receiving/opener.js";
import type { Keyring } from "../register/keyring.js";
import type { Deliveries } from "./deliveries.js";
import type { FollowUp } from "./follow-up.js";
import type { Lane, Outbox } from "./outbox.js";
import { pack, type OutboxReader, type Parcel } from "./parcels.js";
import type { Sealer } from "./sealer.js";

interface Parts {
  config: LagemodulConfig;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  keyring: Keyring;
  sealer: Sealer;
  opener: Opener;
  platform: Platform;
  outbox: Outbox;
  reader: OutboxReader;
  deliveries: Deliveries;
  arrivals: Arrivals;
  followUp: FollowUp;
  log: Log;
}

/** Hands on whatever is due in the outbox. Each lane has one batch under way at a time, which keeps the order. */
export class Dispatcher {
  private readonly pumps: Record<Lane, Pump>;

  constructor(private readonly parts: Parts) {
    const { outbox, platform, followUp, log } = parts;
    let lastReason = "";
    const onError = (error: unknown): void => {
      if (messageOf(error) !== lastReason)
        log.error({ reason: (lastReason = messageOf(error)) }, "Cannot hand messages on");
    };
    this.pumps = {
      local: new Pump(() => this.deliverLocally(), { onError }),
      remote: new Pump(() => this.uploadMessages(), { onError }),
      node: new Pump(() => this.uploadProbes(), { onError }),
    };
    const wakeUploads = (): void => [this.pumps.remote, this.pumps.node].forEach((pump) => pump.wake());
    outbox.on("due", (lane) => this.pumps[lane].wake());
    followUp.on("due", wakeUploads);
    platform.on("ready", wakeUploads);
    this.pumps.local.wake();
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
        const offeredAt = Date.now();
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
      for (const recipient of recipients) {
        for (const { id } of messages) {
          store.run(
            `UPDATE deliveries SET due = 0, via = ?, offered_at = ?, state = iif(state = 'pending', 'offered', state)
             WHERE message = ? AND recipient = ?`,
            ...[node.oid, offeredAt, id, recipient],
          );
        }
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
        deliveries.apply({ messageId, source, recipient, state: final ? "refused" : "problem", code, reason });
      }
    }
  }

  /** A recipient on this Lagemodul gets the same signature and proof as any other, and needs no node. */
  private async deliverLocally(): Promise<boolean> {
    const { store, reader, arrivals, directory } = this.parts;
    const parcels = pack(reader.due("local", undefined, (oid) => !!directory.find(oid)));
    if (parcels.length === 0) return false;
    const signed = await Promise.all(parcels.map((parcel) => this.arrivalOf(parcel)));
    await store.write(() => signed.forEach((arrival) => arrivals.keep(arrival)));
    return true;
  }

  private async arrivalOf(parcel: Parcel): Promise<Arrival> {
    const { credentials, keyring, sealer, opener } = this.parts;
    const key = keyring.signingKey;
    const group = await opener.group(parcel.destination, parcel.group?.jws);
    const signature = await sealer.sign(parcel, key);
    return {
      origin: credentials.identity.oid,
      source: parcel.source,
      proof: { signature, signer: key.attestation, group: parcel.group?.jws, members: group && groupOf(group) },
      byCourier: false,
      messages: parcel.messages.flatMap(({ messageId, text, deadline, send }) =>
        parcel.recipients.map((recipient) => ({ messageId, recipient, text, deadline, send })),
      ),
    };
  }
}
