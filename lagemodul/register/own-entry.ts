import { isDeepStrictEqual } from "node:util";
import { isWithin } from "../../common/protocol/address/oid.js";
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { RegisterEntryRecord } from "../../common/protocol/records/register-entry.js";
import { nextVersion, type SignedRecord } from "../../common/protocol/records/record.js";
import type { Store } from "../../common/base/storage/store.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { Participants } from "../participants/participants.js";
import type { Uplink } from "../uplink/uplink.js";
import type { LagemodulConfig } from "../config.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import { StoredValue } from "../storage/schema.js";
import type { Keyring } from "./keyring.js";

interface OwnEntryDeps {
  config: LagemodulConfig;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  keyring: Keyring;
  participants: Participants;
  foreign: ForeignRegister;
  uplink: Uplink;
  log: Log;
}

/** Keeps this Lagemodul's entry in the register true, and renews its keys when they are old or it is told to. */
export class OwnEntry {
  /** The digests of the orders to renew keys that have been followed. */
  private readonly followedRekeyOrders: StoredValue<string[]>;
  private readonly inTurn = oneAtATime();
  private readonly alarm = new WakeUpTimer(() => this.pump.wake());
  private readonly pump: WorkLoop;

  constructor(private readonly deps: OwnEntryDeps) {
    const { store, directory, participants, credentials, log } = deps;
    this.followedRekeyOrders = new StoredValue<string[]>(store, "rekeyOrders", []);
    const onError = (error: unknown): void => log.warn({ reason: errorMessage(error) }, "Cannot update the own entry");
    // The gap bounds how fast anyone can make it sign, such as a second Lagemodul with the same certificate.
    this.pump = new WorkLoop(() => this.update(), { onError, gapMs: 250 });
    participants.on("change", () => this.pump.wake());
    directory.records.on("changed", (changes) => {
      const own = `entry/${credentials.identity.oid}`;
      if (changes.some(({ record }) => record.key === own || record.body.kind === "rekey")) this.pump.wake();
    });
  }

  /** Resolves once every reachable node has the entry as it should be. */
  update(): Promise<void> {
    return this.inTurn(async () => {
      await this.renewKeys();
      await this.publish();
    });
  }

  async stop(): Promise<void> {
    this.alarm.stop();
    await this.pump.stop();
  }

  private async renewKeys(): Promise<void> {
    const { directory, keyring, config, credentials, log } = this.deps;
    const orders = directory.records
      .all("rekey")
      .filter(({ body: { subtree } }) => subtree === undefined || isWithin(credentials.identity.oid, subtree))
      .map(({ digest }) => digest);
    const ordered = orders.some((digest) => !this.followedRekeyOrders.value.includes(digest));
    const dueAt = (): number => keyring.createdAt + config.keys.rotateAfterDays * DAY_MS;
    if (ordered || dueAt() <= Date.now()) {
      await keyring.rotate();
      await this.followedRekeyOrders.save(orders);
      log.info({ ordered, kid: keyring.encryptionKey.kid }, "Replaced the message keys");
    }
    this.alarm.wakeNoLaterThan(dueAt());
  }

  private async publish(): Promise<void> {
    const { credentials, directory, uplink } = this.deps;
    const { oid } = credentials.identity;
    const before = directory.records.get("entry", oid);
    const record = await directory.records.signAndStore(credentials, "entry", oid, (known) => this.entryAfter(known));
    if (record !== before) await uplink.publishRecord(record.key);
  }

  private entryAfter(known: SignedRecord<"entry"> | undefined): RegisterEntryRecord {
    const { config, credentials, keyring, participants, foreign } = this.deps;
    const { oid, issuedAt } = credentials.identity;
    // An entry under a newer certificate is not ours to replace.
    if (known && known.signer.issuedAt > issuedAt) return known.body;
    const wanted = { kind: "entry", oid, operator: config.operator, encryptionKey: keyring.encryptionKey };
    const everyone = [...participants.all(), ...foreign.all()];
    const entry = JSON.parse(JSON.stringify({ ...wanted, participants: everyone })) as RegisterEntryRecord;
    const upToDate =
      known?.signer.issuedAt === issuedAt && isDeepStrictEqual(known.body, { ...entry, version: known.body.version });
    return upToDate ? known.body : { ...entry, version: nextVersion(known?.body.version) };
  }
}
