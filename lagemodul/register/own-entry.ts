import { isDeepStrictEqual } from "node:util";
import { errorMessage } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { RateLimit } from "../../common/base/rate-limit.js";
import type { Store } from "../../common/base/storage/store.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { WakeUpTimer } from "../../common/base/time/wake-up-timer.js";
import { isWithin } from "../../common/protocol/address/oid.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { nextVersion, type SignedRecord } from "../../common/protocol/records/record.js";
import type { RegisterEntryRecord } from "../../common/protocol/records/register-entry.js";
import type { LagemodulConfig } from "../config.js";
import type { Participants } from "../participants/participants.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import { RetryLoop } from "../retry-loop.js";
import { StoredValue } from "../storage/stored-value.js";
import type { Epoch } from "../uplink/epoch.js";
import type { Uplink } from "../uplink/uplink.js";
import type { Keyring } from "./keyring.js";

/**
 * An entry that someone else has replaced is put right at once, but only a few times in a row, and then once in this
 * time. Otherwise two twins that no node keeps apart would fill every line with their entries.
 */
const REPAIR_GAP_MS = 20_000;
const PROMPT_REPAIRS = 3;

interface OwnEntryDeps {
  config: Pick<LagemodulConfig, "operator" | "keys">;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  keyring: Keyring;
  participants: Participants;
  foreign: ForeignRegister;
  uplink: Uplink;
  epoch: Epoch;
  log: Log;
}

/**
 * Keeps this Lagemodul's entry in the register up to date, and rotates its message keys when they are old or the
 * platform orders it.
 */
export class OwnEntry {
  /** The digests of the `rekey` records that have been obeyed, so that each causes one rotation. */
  private readonly followedRekeyOrders: StoredValue<string[]>;
  private readonly inTurn = oneAtATime();
  private readonly wakeUp = new WakeUpTimer(() => this.loop.wake());
  private readonly loop: RetryLoop;
  private readonly repairs = new RateLimit(1000 / REPAIR_GAP_MS, PROMPT_REPAIRS);
  /** The version that this run has signed last, by which it tells its own entry from a twin's. */
  private signedVersion = 0;

  constructor(private readonly deps: OwnEntryDeps) {
    const { store, directory, participants, credentials, epoch, log } = deps;
    this.followedRekeyOrders = new StoredValue<string[]>(store, "rekeyOrders", []);
    const onError = (error: unknown): void => log.warn({ reason: errorMessage(error) }, "Cannot update the own entry");
    // The gap limits how often others can make this Lagemodul sign.
    this.loop = new RetryLoop(
      () => this.update(),
      onError,
      () => 250,
    );
    participants.on("change", () => this.loop.wake());
    epoch.on("raised", () => this.loop.wake());
    directory.records.on("changed", (changes) => {
      const own = `entry/${credentials.identity.oid}`;
      if (changes.some(({ record }) => record.key === own)) this.repairIfReplaced();
      if (changes.some(({ record }) => record.body.kind === "rekey")) this.loop.wake();
    });
  }

  /** Brings the entry up to date, and resolves once every reachable node has it. A Lagemodul that stands back leaves it alone. */
  update(): Promise<void> {
    return this.inTurn(async () => {
      if (this.deps.epoch.standsBack) return;
      await this.renewKeys();
      await this.publish();
    });
  }

  get failure(): string | undefined {
    return this.loop.failure;
  }

  async stop(): Promise<void> {
    this.wakeUp.stop();
    await this.loop.stop();
  }

  private repairIfReplaced(): void {
    const { directory, credentials, epoch } = this.deps;
    const known = directory.records.get("entry", credentials.identity.oid);
    if (known?.body.version === this.signedVersion || this.entryAfter(known) === known?.body) return;
    if (this.repairs.tryTake("")) {
      this.loop.wake();
    } else {
      epoch.noteTwin();
      this.loop.wakeWithin(REPAIR_GAP_MS);
    }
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
    this.wakeUp.wakeNoLaterThan(dueAt());
  }

  private async publish(): Promise<void> {
    const { credentials, directory, uplink } = this.deps;
    const { oid } = credentials.identity;
    const before = directory.records.get("entry", oid);
    const record = await directory.records.signAndStore(credentials, "entry", oid, (known) => {
      const entry = this.entryAfter(known);
      this.signedVersion = entry.version;
      return entry;
    });
    if (record !== before) await uplink.publishRecord(record.key);
  }

  /** The entry as it should be. If `known` needs no change, its own body is returned, and nothing is signed. */
  private entryAfter(known: SignedRecord<"entry"> | undefined): RegisterEntryRecord {
    const { config, credentials, keyring, participants, foreign } = this.deps;
    const { oid, issuedAt } = credentials.identity;
    // An entry under a newer certificate is not ours to replace.
    if (known && known.signer.issuedAt > issuedAt) return known.body;
    const wanted = { kind: "entry", oid, operator: config.operator, encryptionKey: keyring.encryptionKey };
    const everyone = [...participants.all(), ...foreign.all()];
    // The round trip through JSON drops undefined fields, which would make the comparison below fail.
    const entry = JSON.parse(JSON.stringify({ ...wanted, participants: everyone })) as RegisterEntryRecord;
    const upToDate =
      known?.signer.issuedAt === issuedAt && isDeepStrictEqual(known.body, { ...entry, version: known.body.version });
    return upToDate ? known.body : { ...entry, version: nextVersion(known?.body.version) };
  }
}
