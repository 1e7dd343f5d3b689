import { hkdfSync } from "node:crypto";
import { VidalError } from "../../common/base/errors.js";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import { LIMITS } from "../../common/base/limits.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { passwordHashOf, keyPairOf, listenerTlsOf } from "../routes/listener-security.js";
import { Authenticator } from "../participants/authentication.js";
import type { AccountSettings, PeerSettings } from "../config.js";
import type { Lagemodul } from "../assemble.js";
import { AvailabilityAnnouncer } from "./availability-announcer.js";
import { issuersOf } from "./certificates.js";
import { RegistryPoller } from "./registry-poller.js";
import { peerAlarmSetter } from "./alarms.js";
import { Forwarder } from "./forwarder.js";
import { PeerSender } from "./peer-sender.js";
import { PeerLink } from "./peer-link.js";
import { addPeerRoutes, type ConnectedPeer } from "./routes.js";

/** A message that is under way at a stop may end meanwhile, and then need not be sent again. */
const STOP_WAIT_MS = 3000;
/** Room for what the sender's UCRM adds to a message of the largest size. */
const ENVELOPE_BYTES = 16 * 1024;

/** Peers have accounts and tokens of their own, so that neither API takes the other's. */
async function peerAuthenticator({ config, credentials, directory }: Lagemodul): Promise<Authenticator> {
  const accounts = await Promise.all(
    config.peers.map(async ({ oid, account }): Promise<AccountSettings> => {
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

function connect(
  lagemodul: Lagemodul,
  peer: PeerSettings,
  issuers: ConnectedPeer["issuers"],
): ConnectedPeer & { stop(): Promise<void> } {
  const { config, credentials, foreign, log } = lagemodul;
  const own = peer.cert === undefined && peer.key === undefined ? config.p2p : peer;
  const pem = {
    ...keyPairOf(`peers: ${peer.oid}`, own, credentials),
    ca: issuers.length > 0 ? pemOf(issuers) : undefined,
  };
  const link = new PeerLink(peer, pem);
  const setAlarm = peerAlarmSetter(peer.oid, foreign, log);
  link.on("down", ({ message }) => setAlarm("link", message));
  link.on("up", () => setAlarm("link", undefined));
  const peerSender = new PeerSender(link, credentials.privateKey, setAlarm);
  const announcer = new AvailabilityAnnouncer(lagemodul, link, peerSender);
  const workers = [
    announcer,
    new RegistryPoller(lagemodul, link, setAlarm),
    new Forwarder(lagemodul, link, peerSender),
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

/** Serves the P2P API and calls each peer's. Every peer has its own connections and queues, so none delays another. */
export async function startPeering(lagemodul: Lagemodul): Promise<{ stop(): Promise<void> }> {
  const { config, credentials, log, availability, uplink, inbox, foreign } = lagemodul;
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
  const authenticator = await peerAuthenticator(lagemodul);
  for (const emitter of [availability, inbox, foreign, ...uplink.links]) emitter.setMaxListeners(0);
  const partners: ReturnType<typeof connect>[] = [];
  addPeerRoutes(server.routes, lagemodul, authenticator, partners);
  await server.listen(config.p2p);
  // Only now, since a peer that hears from us may call back at once.
  partners.push(...config.peers.map((peer, i) => connect(lagemodul, peer, issuers[i]!)));
  const inClear = config.p2p.security === "plain-http" || config.peers.some(({ url }) => url.startsWith("http:"));
  if (inClear) log.warn("Messages to or from a peer travel in plain HTTP");
  return {
    async stop(): Promise<void> {
      await Promise.all(partners.map((partner) => partner.stop()));
      await server.close();
    },
  };
}
