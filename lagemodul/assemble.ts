import type { Log } from "../common/base/log/log.js";
import type { Credentials } from "../common/protocol/pki/trust.js";
import { Directory } from "../common/protocol/records/directory.js";
import { RecordStore } from "../common/protocol/records/record-store.js";
import { Availability } from "./participants/availability.js";
import { Clock } from "./clock/clock.js";
import { Participants } from "./participants/participants.js";
import { Uplink } from "./uplink/uplink.js";
import { RestoreDetector } from "./storage/restore-detection.js";
import { newTokenSecret, Authenticator } from "./participants/authentication.js";
import type { LagemodulConfig } from "./config.js";
import { ForeignRegister } from "./peers/foreign-register.js";
import { ArrivalStore } from "./delivery/inbound/deduplication.js";
import { EnvelopeCopyFilter } from "./delivery/inbound/envelope-copy-filter.js";
import { Inbox } from "./delivery/inbound/inbox.js";
import { Intake } from "./delivery/inbound/intake.js";
import { LongPolls } from "./delivery/inbound/long-poll.js";
import { EnvelopeOpener } from "./delivery/inbound/envelope-opener.js";
import { ParcelCheck } from "./delivery/inbound/parcel-check.js";
import { SystemMessages } from "./delivery/system-messages.js";
import { PingHandler } from "./delivery/pings.js";
import { Applications } from "./register/applications.js";
import { DynamicGroups } from "./register/groups.js";
import { Keyring } from "./register/keyring.js";
import { Notices } from "./register/notices.js";
import { OwnEntry } from "./register/own-entry.js";
import { OutboxWriter } from "./delivery/outbound/outbox-writer.js";
import { DeliveryStore } from "./delivery/outbound/delivery-status.js";
import { Uploader } from "./delivery/outbound/uploader.js";
import { Retransmitter } from "./delivery/outbound/retransmission.js";
import { Outbox } from "./delivery/outbound/outbox.js";
import { OutboxReader } from "./delivery/outbound/outbox-reader.js";
import { ReceiptSender } from "./delivery/inbound/receipt-sender.js";
import { Sealer } from "./delivery/outbound/sealer.js";
import { SendHandler } from "./delivery/outbound/send-handler.js";
import { openStore, StoredValue } from "./storage/schema.js";
import { ExpirySweeper } from "./delivery/expiry.js";
import type { Store } from "../common/base/storage/store.js";

/** The parts of a running Lagemodul. */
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
  ownEntry: OwnEntry;
  groups: DynamicGroups;
  sendHandler: SendHandler;
  outbox: Outbox;
  outboxReader: OutboxReader;
  deliveries: DeliveryStore;
  uploader: Uploader;
  receipts: ReceiptSender;
  intake: Intake;
  copyFilter: EnvelopeCopyFilter;
  arrivals: ArrivalStore;
  inbox: Inbox;
  systemMessages: SystemMessages;
  longPolls: LongPolls;
  pings: PingHandler;
  /** Everything that works in the background. */
  workers: { stop(): Promise<void> | void }[];
}

/** Opens the store and wires the parts. Nothing listens or connects yet. */
export async function assemble(config: LagemodulConfig, credentials: Credentials, log: Log): Promise<Lagemodul> {
  const ownOid = credentials.identity.oid;
  const store = openStore(config.dataDir);
  const clock = new Clock(store);
  const directory = new Directory(new RecordStore(store, credentials.trust));
  const applications = new Applications(directory.records, log);
  const participants = new Participants(store, config, credentials);
  const keyring = await Keyring.open(store, credentials);
  const tokenSecret = new StoredValue(store, "tokenSecret", "");
  if (!tokenSecret.value) await tokenSecret.save(newTokenSecret());
  const authenticator = new Authenticator(tokenSecret.value, participants, directory);
  const availability = new Availability();
  const foreign = new ForeignRegister({ config, credentials, store, directory, participants });
  const base = {
    ownOid,
    config,
    credentials,
    log,
    store,
    clock,
    directory,
    applications,
    participants,
    foreign,
    keyring,
  };

  const inbox = new Inbox(store, clock);
  const systemMessages = new SystemMessages(ownOid, inbox, participants, clock, foreign);
  const restore = new RestoreDetector(store, inbox, new Notices({ ...base, systemMessages }), clock, log);
  await restore.checkFile();
  const uplink = new Uplink({
    ...base,
    onLogin: async ({ node, login }) => {
      await restore.checkProgress(node.oid, login.progress);
      return [...availability.online(), ...foreign.online()];
    },
  });
  const ownEntry = new OwnEntry({ ...base, uplink });
  await ownEntry.update();
  const groups = new DynamicGroups(credentials, directory, uplink);
  await groups.renewSignatures((oid) => participants.ownerOf(oid) !== undefined);

  const sealer = new Sealer(keyring, clock, config.keys);
  const opener = new EnvelopeOpener(credentials, keyring, directory, clock);
  const deliveries = new DeliveryStore(store, systemMessages, clock, log);
  const outboxReader = new OutboxReader(store, clock);
  const outbox = new Outbox(store, deliveries, outboxReader, config, clock);
  const receipts = new ReceiptSender({ ...base, uplink, sealer, deliveries });
  const inboxOf = (oid: string): string => foreign.ownerOf(oid)?.oid ?? participants.inboxOf(oid);
  const arrivals = new ArrivalStore(store, inbox, receipts, inboxOf, clock, log);
  const queues = {
    uplink,
    inbox,
    systemMessages,
    sealer,
    opener,
    deliveries,
    outbox,
    outboxReader,
    receipts,
    arrivals,
  };

  const outboxWriter = new OutboxWriter({ ...base, ...queues });
  const sender = new SendHandler({ ...base, ...queues, outboxWriter });
  const retransmitter = new Retransmitter(store, directory, uplink, clock, log);
  const uploader = new Uploader({ ...base, ...queues, retransmitter });
  const pings = new PingHandler({ ...base, ...queues, sendHandler: sender, outboxWriter });
  const intake = new Intake({ ...base, ...queues, pings, parcels: new ParcelCheck({ ...base, opener }) });
  const sweeper = new ExpirySweeper({ ...base, ...queues });
  return {
    ...{
      ...base,
      ...queues,
      availability,
      authenticator,
      restore,
      ownEntry,
      groups,
      sendHandler: sender,
      uploader,
      intake,
      pings,
    },
    copyFilter: new EnvelopeCopyFilter(intake),
    longPolls: new LongPolls(inbox),
    workers: [availability, ownEntry, receipts, retransmitter, uploader, pings, sweeper],
  };
}
