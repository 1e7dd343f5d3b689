/**
 * Peering with other makers' UCRMs over UCRI2's P2P API. This file wires the parts for each configured peer. Every peer
 * has its own connections and queues, so none delays another.
 */
import { hkdfSync } from "node:crypto";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Log } from "../../common/base/log/log.js";
import type { Store } from "../../common/base/storage/store.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import type { AccountSettings, LagemodulConfig, PeerSettings } from "../config.js";
import type { ArrivalStore } from "../delivery/inbound/deduplication.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { DeliveryStore } from "../delivery/outbound/delivery-status.js";
import type { Outbox } from "../delivery/outbound/outbox.js";
import type { SendHandler } from "../delivery/outbound/send-handler.js";
import type { SystemMessages } from "../delivery/system-messages.js";
import type { StatusReporter } from "../monitoring/status.js";
import { Authenticator } from "../participants/authentication.js";
import type { Availability } from "../participants/availability.js";
import type { Applications } from "../register/applications.js";
import type { OwnEntry } from "../register/own-entry.js";
import type { UcriRegistry } from "../register/ucri-registry.js";
import { keyPairOf, listenerTlsOf, passwordHashOf } from "../routes/listener-security.js";
import type { MemoryGuard } from "../routes/memory-guard.js";
import type { Uplink } from "../uplink/uplink.js";
import { peerAlarmSetter } from "./alarms.js";
import { AvailabilityAnnouncer } from "./availability-announcer.js";
import { issuersOf } from "./certificates.js";
import type { ForeignRegister } from "./foreign-register.js";
import { Forwarder } from "./forwarder.js";
import { acceptFromPeer } from "./incoming-messages.js";
import { ownRegistry } from "./own-registry.js";
import { PeerLink } from "./peer-link.js";
import { PeerSender } from "./peer-sender.js";
import { RegistryPoller } from "./registry-poller.js";
import { addPeerRoutes, type ConnectedPeer } from "./routes.js";
import { TransportMessageHandler } from "./transport-messages.js";

/** A stop waits this long for messages that are under way, so that they need not be sent again after the next start. */
const STOP_WAIT_MS = 3000;
/** Room for what the sender's UCRM adds to a message of the largest size. */
const ENVELOPE_BYTES = 16 * 1024;

interface PeeringDeps {
  config: Pick<LagemodulConfig, "peers" | "p2p" | "limits" | "operator">;
  credentials: Credentials;
  log: Log;
  store: Store;
  clock: Clock;
  directory: Directory;
  registry: UcriRegistry;
  applications: Applications;
  availability: Availability;
  foreign: ForeignRegister;
  ownEntry: OwnEntry;
  uplink: Uplink;
  sendHandler: SendHandler;
  outbox: Outbox;
  deliveries: DeliveryStore;
  inbox: Inbox;
  arrivals: ArrivalStore;
  systemMessages: SystemMessages;
  statusReporter: StatusReporter;
  memory: MemoryGuard;
}

type RunningPeer = ConnectedPeer & { stop(): Promise<void> };

/**
 * Peers have accounts and a token secret of their own, so that the Client API and the P2P API refuse each other's
 * tokens.
 */
async function peerAuthenticator(
  peers: PeerSettings[],
  credentials: Credentials,
  directory: Directory,
): Promise<Authenticator> {
  const accounts = await Promise.all(
    peers.map(async ({ oid, account }): Promise<AccountSettings> => {
      const passwordHash = await passwordHashOf(`peers: the account of ${oid}`, account, credentials);
      return { username: account.username, passwordHash, oids: [oid] };
    }),
  );
  const secret = Buffer.from(hkdfSync("sha256", credentials.pem.key, "", "peer tokens", 32)).toString("base64url");
  const account = (name: string): AccountSettings | undefined => accounts.find(({ username }) => username === name);
  return new Authenticator(secret, { account, roleOf: () => ({}), annotate: () => Promise.resolve() }, directory);
}

function pemOf(issuers: ConnectedPeer["issuers"]): Buffer {
  return Buffer.from(issuers.map(String).join("\n"));
}

function connect(deps: PeeringDeps, peer: PeerSettings, issuers: ConnectedPeer["issuers"]): RunningPeer {
  const { config, credentials, log, store, clock, directory, registry } = deps;
  const { availability, foreign, ownEntry, uplink, inbox, arrivals } = deps;
  const ownOid = credentials.identity.oid;
  const own = peer.cert === undefined && peer.key === undefined ? config.p2p : peer;
  const pem = {
    ...keyPairOf(`peers: ${peer.oid}`, own, credentials),
    ca: issuers.length > 0 ? pemOf(issuers) : undefined,
  };
  const link = new PeerLink(peer, pem);
  const setAlarm = peerAlarmSetter(peer.oid, foreign.alarms, log);
  link.on("down", ({ message }) => setAlarm("link", message));
  link.on("up", () => setAlarm("link", undefined));
  const peerSender = new PeerSender(link, credentials.privateKey, setAlarm);
  const announcer = new AvailabilityAnnouncer({
    ownOid,
    clock,
    directory,
    registry,
    availability,
    uplink,
    link,
    peerSender,
  });
  const workers = [
    announcer,
    new RegistryPoller({ foreign, ownEntry, link, setAlarm, peerCount: config.peers.length }),
    new Forwarder({ store, directory, foreign, inbox, arrivals, link, peerSender, log }),
  ];
  return {
    peer,
    issuers,
    link,
    announcer,
    async stop(): Promise<void> {
      const stopped = Promise.all(workers.map((worker) => worker.stop()));
      await waitAtMost(STOP_WAIT_MS, stopped);
      link.removeAllListeners();
      await link.close();
      await stopped;
    },
  };
}

function messageAcceptor(deps: PeeringDeps): (peer: PeerSettings, body: unknown) => Promise<SentMessage> {
  const { credentials, store, directory, applications, foreign, uplink } = deps;
  const { sendHandler, outbox, deliveries, arrivals, systemMessages } = deps;
  const ownOid = credentials.identity.oid;
  const transportMessages = new TransportMessageHandler({ ownOid, store, foreign, applications, arrivals });
  const incoming = {
    ownOid,
    store,
    directory,
    foreign,
    uplink,
    sendHandler,
    outbox,
    deliveries,
    systemMessages,
    transportMessages,
  };
  return (peer, body) => acceptFromPeer(incoming, peer, body);
}

/** Opens the P2P listener, and starts calling each peer. */
export async function startPeering(deps: PeeringDeps): Promise<{ stop(): Promise<void> }> {
  const { config, credentials, log, directory, registry, availability, uplink, inbox, foreign, statusReporter } = deps;
  const untrusted = config.p2p.security === "mutual-tls" && config.peers.find(({ ca }) => ca === undefined);
  if (untrusted) {
    throw new VidalError(
      "INVALID_CONFIGURATION",
      `peers: ${untrusted.oid} has no "ca". Name the CA certificate of its client certificate, or change "p2p.security".`,
    );
  }
  const issuers = config.peers.map(issuersOf);
  const tls = listenerTlsOf(
    "p2p",
    config.p2p,
    credentials,
    issuers.map(pemOf).filter(({ length }) => length > 0),
  );
  const server = new JsonServer(tls, log, LIMITS.requestBytes + ENVELOPE_BYTES);
  const authenticator = await peerAuthenticator(config.peers, credentials, directory);
  // Every peer adds listeners to these, which is more than Node's warning for a leak allows.
  for (const emitter of [availability, inbox, foreign, ...uplink.links]) emitter.setMaxListeners(0);
  const connectedPeers: RunningPeer[] = [];
  addPeerRoutes(server.routes, {
    config,
    foreign,
    statusReporter,
    memory: deps.memory,
    authenticator,
    connectedPeers,
    listRegistry: () => ownRegistry({ config, credentials, directory, registry }),
    acceptMessage: messageAcceptor(deps),
  });
  await server.listen(config.p2p);
  // The peers are called only once the listener is open, since a peer that hears from us may call back at once.
  connectedPeers.push(...config.peers.map((peer, i) => connect(deps, peer, issuers[i]!)));
  const inClear = config.p2p.security === "plain-http" || config.peers.some(({ url }) => url.startsWith("http:"));
  if (inClear) log.warn("Messages to or from a peer travel in plain HTTP");
  return {
    async stop(): Promise<void> {
      await Promise.all(connectedPeers.map((peer) => peer.stop()));
      await server.close();
    },
  };
}
