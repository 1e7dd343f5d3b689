/**
 * Builds the parts of a Lagemodul and hands each what it needs. main.ts then opens the listeners and the links.
 *
 * A message goes out through `SendHandler` (checks), `OutboxWriter` and `Outbox` (disk), `Uploader` and `Sealer`
 * (envelope), and `Uplink`. `DeliveryStore` tracks it by its receipts, and `Retransmitter` has it sent again while they
 * are missing.
 *
 * A message comes in through `EnvelopeCopyFilter` and `Intake`, `EnvelopeOpener` and `ParcelCheck` (decryption and
 * checks), `ArrivalStore` (de-duplication), and `Inbox`. `ReceiptSender` answers it.
 */
import { randomUUID } from "node:crypto";
import { LIMITS } from "../common/base/limits.js";
import type { Log } from "../common/base/log/log.js";
import type { Store } from "../common/base/storage/store.js";
import type { NodeSession } from "../common/protocol/link/node-link.js";
import type { Credentials } from "../common/protocol/pki/trust.js";
import { Directory } from "../common/protocol/records/directory.js";
import { RecordStore } from "../common/protocol/records/record-store.js";
import { Clock } from "./clock/clock.js";
import type { LagemodulConfig } from "./config.js";
import { CourierExchange } from "./delivery/courier.js";
import { Departures } from "./delivery/departures.js";
import { ExpirySweeper } from "./delivery/expiry.js";
import { ArrivalStore } from "./delivery/inbound/deduplication.js";
import { EnvelopeCopyFilter } from "./delivery/inbound/envelope-copy-filter.js";
import { EnvelopeOpener } from "./delivery/inbound/envelope-opener.js";
import { Inbox } from "./delivery/inbound/inbox.js";
import { Intake } from "./delivery/inbound/intake.js";
import { LongPolls } from "./delivery/inbound/long-poll.js";
import { ParcelCheck } from "./delivery/inbound/parcel-check.js";
import { ReceiptSender } from "./delivery/inbound/receipt-sender.js";
import { DeliveryStore } from "./delivery/outbound/delivery-status.js";
import { OutboxReader } from "./delivery/outbound/outbox-reader.js";
import { OutboxWriter } from "./delivery/outbound/outbox-writer.js";
import { Outbox } from "./delivery/outbound/outbox.js";
import { Retransmitter } from "./delivery/outbound/retransmission.js";
import { Sealer } from "./delivery/outbound/sealer.js";
import { SendHandler } from "./delivery/outbound/send-handler.js";
import { Uploader } from "./delivery/outbound/uploader.js";
import { PingHandler } from "./delivery/pings.js";
import { SystemMessages } from "./delivery/system-messages.js";
import { StatusReporter } from "./monitoring/status.js";
import { Authenticator, newTokenSecret } from "./participants/authentication.js";
import { Availability } from "./participants/availability.js";
import { Participants } from "./participants/participants.js";
import { ForeignRegister } from "./peers/foreign-register.js";
import { Applications } from "./register/applications.js";
import { DynamicGroups } from "./register/groups.js";
import { Keyring } from "./register/keyring.js";
import { Notices } from "./register/notices.js";
import { OwnEntry } from "./register/own-entry.js";
import { UcriRegistry } from "./register/ucri-registry.js";
import { MemoryBudget } from "./routes/memory-budget.js";
import { MemoryGuard } from "./routes/memory-guard.js";
import { RestoreDetector } from "./storage/restore-detection.js";
import { RetentionPurger } from "./storage/retention.js";
import { openStore } from "./storage/schema.js";
import { StoredValue } from "./storage/stored-value.js";
import { Epoch } from "./uplink/epoch.js";
import { Uplink } from "./uplink/uplink.js";

/** The parts that main.ts connects to routes and links. No part is handed this object. */
export interface Lagemodul {
  config: LagemodulConfig;
  credentials: Credentials;
  log: Log;
  store: Store;
  clock: Clock;
  directory: Directory;
  applications: Applications;
  participants: Participants;
  foreign: ForeignRegister;
  availability: Availability;
  authenticator: Authenticator;
  restore: RestoreDetector;
  uplink: Uplink;
  epoch: Epoch;
  ownEntry: OwnEntry;
  groups: DynamicGroups;
  sendHandler: SendHandler;
  keyring: Keyring;
  sealer: Sealer;
  outbox: Outbox;

  deliveries: DeliveryStore;

  intake: Intake;
  copyFilter: EnvelopeCopyFilter;
  arrivals: ArrivalStore;
  inbox: Inbox;
  systemMessages: SystemMessages;
  longPolls: LongPolls;
  memory: MemoryGuard;
  pings: PingHandler;
  courier: CourierExchange;
  registry: UcriRegistry;
  statusReporter: StatusReporter;
  /** The parts that work in the background, and must be stopped before the store closes. */
  workers: { stop(): Promise<void> | void }[];
}

/** Opens the store and wires the parts. Nothing listens or connects yet. */
export async function assemble(config: LagemodulConfig, credentials: Credentials, log: Log): Promise<Lagemodul> {
  const ownOid = credentials.identity.oid;
  const store = openStore(config.dataDir);
  const clock = new Clock(store);

  // The register and the participants.
  const directory = new Directory(new RecordStore(store, credentials.trust));
  const applications = new Applications(directory.records, log);
  const participants = new Participants(store, config, credentials);
  const keyring = await Keyring.open(store, credentials);
  const tokenSecret = new StoredValue(store, "tokenSecret", "");
  if (!tokenSecret.value) await tokenSecret.save(newTokenSecret());
  const authenticator = new Authenticator(tokenSecret.value, participants, directory);
  const availability = new Availability();
  const foreign = new ForeignRegister({ config, credentials, store, directory, participants });

  // The inboxes. A restore is looked for before anything else can give out a `sequenceId`.
  const inbox = new Inbox(store, clock, config.keepLate);
  const systemMessages = new SystemMessages(ownOid, inbox, participants, clock, foreign);
  const notices = new Notices({ directory, participants, systemMessages, clock });
  const restore = new RestoreDetector(store, inbox, notices, clock, log);
  await restore.checkFile();

  // The uplink, and the records that this Lagemodul signs.
  const onLogin = async (session: NodeSession): Promise<string[]> => {
    // The epoch comes first, or a twin would take the active instance's progress for a sign of a restore.
    await epoch.settle(session);
    await restore.checkProgress(session.node.oid, session.login.progress);
    return [...availability.online(), ...foreign.online()];
  };
  const instance = randomUUID();
  const uplink = new Uplink({ config, credentials, store, directory, clock, log, instance, onLogin });
  const epoch: Epoch = new Epoch({ instance, credentials, store, directory, links: uplink.links, log });
  const ownEntry = new OwnEntry({
    config,
    credentials,
    store,
    directory,
    keyring,
    participants,
    foreign,
    uplink,
    epoch,
    log,
  });
  await ownEntry.update();
  const groups = new DynamicGroups(credentials, directory, uplink, epoch);
  await groups.renewSignatures((oid) => participants.ownerOf(oid) !== undefined);

  // The state of deliveries in both directions.
  const sealer = new Sealer(keyring, clock, config.keys);
  const deliveries = new DeliveryStore(store, systemMessages, clock, log);
  const outboxReader = new OutboxReader(store, clock);
  const outbox = new Outbox(store, deliveries, outboxReader, config, clock);
  const receipts = new ReceiptSender({ ownOid, store, directory, uplink, sealer, deliveries, log });
  const inboxOf = (oid: string): string => foreign.ownerOf(oid)?.oid ?? participants.inboxOf(oid);
  const arrivals = new ArrivalStore(store, inbox, receipts, inboxOf, clock, log);

  // The way out.
  const outboxWriter = new OutboxWriter({ ownOid, store, outbox, arrivals, keyring, sealer });
  const sendHandler = new SendHandler({
    ownOid,
    store,
    directory,
    applications,
    uplink,
    foreign,
    outbox,
    outboxWriter,
    clock,
    requireActive: epoch.requireActive,
  });
  const retransmitter = new Retransmitter(store, deliveries, directory, uplink, clock, log);
  const uploader = new Uploader({
    config,
    store,
    clock,
    directory,
    sealer,
    uplink,
    outbox,
    outboxReader,
    deliveries,
    retransmitter,
    log,
  });

  // The way in.
  const pings = new PingHandler({
    ownOid,
    store,
    inbox,
    arrivals,
    systemMessages,
    sendHandler,
    outboxWriter,
    deliveries,
    clock,
    log,
  });
  const opener = new EnvelopeOpener(credentials, keyring, directory, clock);
  const parcels = new ParcelCheck({ ownOid, opener, directory, applications, clock });
  const intake = new Intake({
    credentials,
    store,
    directory,
    opener,
    parcels,
    arrivals,
    receipts,
    deliveries,
    pings,
    log,
  });
  const copyFilter = new EnvelopeCopyFilter(intake);
  const longPolls = new LongPolls(inbox);
  const memory = new MemoryGuard(new MemoryBudget(LIMITS.callersMemoryBytes));

  // Housekeeping, and what the APIs show.
  const sweeper = new ExpirySweeper({ store, clock, outbox, deliveries, inbox, arrivals, log });
  const departures = new Departures({ ownOid, store, clock, directory, deliveries, inbox, arrivals, log });
  const purger = new RetentionPurger(store, config, clock, log);
  const courier = new CourierExchange({
    ownOid,
    store,
    clock,
    directory,
    outboxReader,
    uploader,
    receipts,
    arrivals,
    intake,
  });
  const registry = new UcriRegistry({ credentials, directory, applications, availability, foreign, uplink, clock });
  const statusReporter = new StatusReporter({
    config,
    credentials,
    store,
    clock,
    directory,
    participants,
    foreign,
    uplink,
    epoch,
    restore,
    deliveries,
    inbox,
    retrying: {
      "upload messages": uploader,
      "retransmit messages": retransmitter,
      "store what arrives": intake,
      "send receipts": receipts,
      "end expired messages": sweeper,
      "end messages for removed recipients": departures,
      "forget old message ids": purger,
      "answer pings": pings,
      "update its register entry": ownEntry,
    },
  });

  return {
    config,
    credentials,
    log,
    store,
    clock,
    directory,
    applications,
    participants,
    foreign,
    availability,
    authenticator,
    restore,
    uplink,
    epoch,
    ownEntry,
    groups,
    sendHandler,
    keyring,
    sealer,
    outbox,
    deliveries,
    intake,
    copyFilter,
    arrivals,
    inbox,
    systemMessages,
    longPolls,
    memory,
    pings,
    courier,
    registry,
    statusReporter,
    workers: [availability, ownEntry, receipts, retransmitter, uploader, pings, sweeper, departures, purger],
  };
}
