import { EventEmitter } from "node:events";
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import { oneAtATime } from "../../common/base/time/one-at-a-time.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { isGroupOid, isWithin } from "../../common/protocol/address/oid.js";
import type { RegistryEntry } from "../../common/protocol/http/client-api.js";
import { speaksFor, type Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { RegisteredParticipant } from "../../common/protocol/records/register-entry.js";
import type { LagemodulConfig, PeerSettings } from "../config.js";
import { ownerIn, type Participants } from "../participants/participants.js";
import { StoredValue } from "../storage/stored-value.js";
import { claimantOf, subtreesOf } from "./ownership.js";

export type AvailabilityStatus = RegistryEntry["status"];

const LOOKUP_WAIT_MS = 1500;

interface ForeignRegisterDeps {
  config: Pick<LagemodulConfig, "peers">;
  credentials: Credentials;
  store: Store;
  directory: Directory;
  participants: Participants;
}

function checkPeers({ config: { peers }, credentials: { identity }, participants }: ForeignRegisterDeps): void {
  const refuse = (reason: string): never => {
    throw new VidalError("INVALID_CONFIGURATION", `peers: ${reason}`);
  };
  const taken = new Set<string>();
  for (const subtree of peers.flatMap(subtreesOf)) {
    if (!speaksFor(identity, subtree)) {
      refuse(
        `this Lagemodul's certificate does not cover ${subtree}. Request one with --oid ${identity.oid} ${subtree}.`,
      );
    }
    if (taken.has(subtree)) refuse(`two peers have ${subtree}. Give each its own OIDs.`);
    taken.add(subtree);
  }
  for (const peer of peers) {
    const others = peers.filter((other) => other !== peer).flatMap(subtreesOf);
    const tooWide = peer.gateways.find((oid) => [identity.oid, ...others].some((other) => isWithin(other, oid)));
    if (tooWide)
      refuse(`the gateway ${tooWide} lies above another UCRM's OIDs. Name only gateways with a subtree of their own.`);
  }
  const own = peers.find(({ oid }) => oid === identity.oid || participants.ownerOf(oid));
  if (own) refuse(`${own.oid} is an OID of this Lagemodul itself. Give the OID of the other UCRM.`);
  if (new Set(peers.map(({ account }) => account.username)).size < peers.length) {
    refuse(`two peers have the same account.username. Give each its own.`);
  }
}

/**
 * The participants of the foreign UCRMs that this Lagemodul peers with. They become part of its own entry in the
 * register, so the whole network can write to them like to any other participant. Each has an inbox here, which
 * forwarder.ts empties.
 *
 * It emits `change` when the participants have changed, and `status` when their availability has.
 */
export class ForeignRegister extends EventEmitter<{ change: []; status: [] }> {
  /** The peers whose registry has not been requested yet since the start. */
  readonly unpolledPeers: Set<string>;
  /** The peers' current alarms, by peer and kind (alarms.ts). */
  readonly alarms = new Map<string, string>();
  /** By peer: a function that fetches its registry now, and says whether that worked. registry-poller.ts sets it. */
  readonly refreshers = new Map<string, () => Promise<boolean>>();
  private readonly stored: StoredValue<Record<string, RegisteredParticipant[]>>;
  private byOid = new Map<string, RegisteredParticipant>();
  private readonly statuses = new Map<string, AvailabilityStatus>();
  private readonly inTurn = oneAtATime();

  constructor(private readonly deps: ForeignRegisterDeps) {
    super();
    checkPeers(deps);
    this.unpolledPeers = new Set(deps.config.peers.map(({ oid }) => oid));
    this.stored = new StoredValue(deps.store, "foreignParticipants", {});
    this.rebuildIndex();
    deps.participants.prependListener("change", () => this.rebuildIndex());
  }

  /** The peer that may speak for this OID. No peer may speak for an OID that our own network uses. */
  peerOf(oid: string): PeerSettings | undefined {
    const { config, credentials, directory, participants } = this.deps;
    const peer = claimantOf(config.peers, oid);
    if (!peer || isGroupOid(credentials.trust.rootOid, oid) || directory.isNode(oid)) return undefined;
    const elsewhere = (directory.find(oid)?.entry.oid ?? credentials.identity.oid) !== credentials.identity.oid;
    return elsewhere || oid === credentials.identity.oid || participants.ownerOf(oid) ? undefined : peer;
  }

  get(oid: string): RegisteredParticipant | undefined {
    return this.byOid.get(oid);
  }

  /** The participant with this OID, or the gateway above it. */
  ownerOf(oid: string): RegisteredParticipant | undefined {
    return this.byOid.size === 0 || this.deps.participants.ownerOf(oid) ? undefined : ownerIn(this.byOid, oid);
  }

  all(peer?: string): RegisteredParticipant[] {
    return [...this.byOid.values()].filter(({ foreign }) => peer === undefined || foreign?.ucrm === peer);
  }

  /** Whether the peer's registry has ever been read. */
  hasReadRegistryOf(peer: string): boolean {
    return Object.hasOwn(this.stored.value, peer);
  }

  /**
   * Fetches the registry of the peer that this OID belongs to, as the peer may have added it lately. Returns false if
   * no peer claims the OID, or if the registry could not be read in time.
   */
  async lookUp(oid: string, waitMs = LOOKUP_WAIT_MS): Promise<boolean> {
    const refresh = this.refreshers.get(this.peerOf(oid)?.oid ?? "");
    return refresh !== undefined && (await waitAtMost(waitMs, refresh())) === true;
  }

  replace(peer: string, participants: RegisteredParticipant[]): Promise<void> {
    return this.inTurn(async () => {
      if (JSON.stringify(participants) === JSON.stringify(this.stored.value[peer])) return;
      await this.stored.save({ ...this.stored.value, [peer]: participants });
      this.rebuildIndex();
      this.emit("change");
    });
  }

  statusOf(oid: string): AvailabilityStatus {
    return this.statuses.get(oid) ?? "unknown";
  }

  online(): string[] {
    return [...this.byOid.keys()].filter((oid) => this.statusOf(oid) === "online");
  }

  setStatuses(statuses: Iterable<[oid: string, AvailabilityStatus]>): void {
    const news = [...statuses].filter(([oid, status]) => this.byOid.has(oid) && this.statusOf(oid) !== status);
    for (const [oid, status] of news) this.statuses.set(oid, status);
    if (news.length > 0) this.emit("status");
  }

  private rebuildIndex(): void {
    const valid = Object.entries(this.stored.value).flatMap(([peer, participants]) =>
      participants.filter(({ oid }) => this.peerOf(oid)?.oid === peer),
    );
    this.byOid = new Map(valid.map((participant) => [participant.oid, participant]));
    for (const oid of this.statuses.keys()) if (!this.byOid.has(oid)) this.statuses.delete(oid);
  }
}
