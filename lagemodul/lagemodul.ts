import type { Log } from "../common/log/log.js";
import type { Credentials } from "../common/pki/trust.js";
import { Directory } from "../common/records/directory.js";
import { RecordStore } from "../common/records/record-store.js";
import { Availability } from "./access/availability.js";
import { Clock } from "./access/clock.js";
import { Participants } from "./access/participants.js";
import { Platform } from "./access/platform.js";
import { RestoreWatch } from "./access/restore.js";
import { newTokenSecret, SignIn } from "./access/sign-in.js";
import type { LagemodulConfig } from "./config.js";
import { ForeignRegister } from "./peers/foreign-register.js";
import { Arrivals } from "./receiving/arrivals.js";
import { Copies } from "./receiving/copies.js";
import { Inbox } from "./receiving/inbox.js";
import { Intake } from "./receiving/intake.js";
import { LongPolls } from "./receiving/long-poll.js";
import { Opener } from "./receiving/opener.js";
import { ParcelCheck } from "./receiving/parcel-check.js";
import { Postbox } from "./receiving/postbox.js";
import { Probes } from "./receiving/probes.js";
import { Applications } from "./register/applications.js";
import { Groups } from "./register/groups.js";
import { Keyring } from "./register/keyring.js";
import { Notices } from "./register/notices.js";
import { OwnEntry } from "./register/own-entry.js";
import { Acceptance } from "./sending/acceptance.js";
import { Deliveries } from "./sending/deliveries.js";
import { Dispatcher } from "./sending/dispatcher.js";
import { FollowUp } from "./sending/follow-up.js";
import { Outbox } from "./sending/outbox.js";
import { OutboxReader } from "./sending/outbox-reader.js";
import { Receipts } from "./sending/receipts.js";
import { Sealer } from "./sending/sealer.js";
import { Sender } from "./sending/sender.js";
import { openStore, Setting } from "./storage.js";
import { Sweeper } from "./sweeper.js";
import type { Store } from "../common/storage/store.js";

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
  signIn: SignIn;
  restore: RestoreWatch;
  platform: Platform;
  ownEntry: OwnEntry;
  groups: Groups;
  sender: Sender;
  outbox: Outbox;
  reader: OutboxReader;
  deliveries: Deliveries;
  dispatcher: Dispatcher;
  receipts: Receipts;
  intake: Intake;
  copies: Copies;
  arrivals: Arrivals;
  inbox: Inbox;
  postbox: Postbox;
  longPolls: LongPolls;
  probes: Probes;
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
  const tokenSecret = new Setting(store, "tokenSecret", "");
  if (!tokenSecret.value) await tokenSecret.save(newTokenSecret());
  const signIn = new SignIn(tokenSecret.value, participants, directory);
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
  const postbox = new Postbox(ownOid, inbox, participants, clock, foreign);
  const restore = new RestoreWatch(store, inbox, new Notices({ ...base, postbox }), clock, log);
  await restore.checkFile();
  const platform = new Platform({
    ...base,
    onLogin: async ({ node, login }) => {
      await restore.checkProgress(node.oid, login.progress);
      return [...availability.online(), ...foreign.online()];
    },
  });
  const ownEntry = new OwnEntry({ ...base, platform });
  await ownEntry.update();
  const groups = new Groups(credentials, directory, platform);
  await groups.renewSignatures((oid) => participants.ownerOf(oid) !== undefined);

  const sealer = new Sealer(keyring, clock, config.keys);
  const opener = new Opener(credentials, keyring, directory, clock);
  const deliveries = new Deliveries(store, postbox, clock, log);
  const reader = new OutboxReader(store, clock);
  const outbox = new Outbox(store, deliveries, reader, config, clock);
  const receipts = new Receipts({ ...base, platform, sealer, deliveries });
  const inboxOf = (oid: string): string => foreign.ownerOf(oid)?.oid ?? participants.inboxOf(oid);
  const arrivals = new Arrivals(store, inbox, receipts, inboxOf, clock, log);
  const queues = { platform, inbox, postbox, sealer, opener, deliveries, outbox, reader, receipts, arrivals };

  const acceptance = new Acceptance({ ...base, ...queues });
  const sender = new Sender({ ...base, ...queues, acceptance });
  const followUp = new FollowUp(store, directory, platform, clock, log);
  const dispatcher = new Dispatcher({ ...base, ...queues, followUp });
  const probes = new Probes({ ...base, ...queues, sender, acceptance });
  const intake = new Intake({ ...base, ...queues, probes, parcels: new ParcelCheck({ ...base, opener }) });
  const sweeper = new Sweeper({ ...base, ...queues });
  return {
    ...{ ...base, ...queues, availability, signIn, restore, ownEntry, groups, sender, dispatcher, intake, probes },
    copies: new Copies(intake),
    longPolls: new LongPolls(inbox),
    workers: [availability, ownEntry, receipts, followUp, dispatcher, probes, sweeper],
  };
}
