import { randomUUID } from "node:crypto";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { AvailabilityUpdate } from "../../schemas/index.js";
import type { Clock } from "../clock/clock.js";
import type { Availability } from "../participants/availability.js";
import { TRANSPORT_APP } from "../register/applications.js";
import type { UcriRegistry } from "../register/ucri-registry.js";
import type { Uplink } from "../uplink/uplink.js";
import type { AvailabilityStatus } from "./foreign-register.js";
import { isShownToPeers } from "./own-registry.js";
import type { PeerLink } from "./peer-link.js";
import type { PeerSender } from "./peer-sender.js";
import { RetryLoop } from "../retry-loop.js";

const TIMEOUT_SECONDS = 60;

interface AvailabilityAnnouncerDeps {
  ownOid: string;
  clock: Clock;
  directory: Directory;
  registry: UcriRegistry;
  availability: Availability;
  uplink: Uplink;
  link: PeerLink;
  peerSender: PeerSender;
}

/**
 * Tells one peer whenever a participant goes online or offline. It compares the present state with what the peer was
 * last told, so no updates pile up while the peer is unreachable.
 */
export class AvailabilityAnnouncer {
  private readonly loop: RetryLoop;
  /**
   * By participant: what the peer was last told, by an update or by our registry. "contradicted" means that those two
   * differed, so that the peer's belief is unknown and an update is due.
   */
  private announced: Map<string, AvailabilityStatus | "contradicted">;

  constructor(private readonly deps: AvailabilityAnnouncerDeps) {
    const { availability, uplink, link } = deps;
    this.announced = this.statuses();
    // Errors need no handling here, because `PeerLink` and `PeerSender` raise their own alarms.
    this.loop = new RetryLoop(
      () => this.announce(),
      () => undefined,
    );
    const wake = (): void => this.loop.wake();
    availability.on("change", wake);
    for (const node of uplink.links) {
      node.on("frame", ({ type }) => {
        if (type === "presence") wake();
      });
      node.on("down", wake);
    }
    link.on("back", () => this.loop.retryNow());
  }

  /** Call this when the peer has fetched our registry, which also tells it each participant's availability. */
  registryRead(): void {
    for (const [oid, status] of this.statuses()) {
      this.announced.set(oid, (this.announced.get(oid) ?? status) === status ? status : "contradicted");
    }
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private statuses(): Map<string, AvailabilityStatus> {
    const shown = [...this.deps.directory.all()].filter(([, address]) => isShownToPeers(address));
    return new Map(shown.map(([oid, address]) => [oid, this.deps.registry.availabilityOf(address)]));
  }

  private async announce(): Promise<boolean> {
    const current = this.statuses();
    this.announced = new Map([...this.announced].filter(([oid]) => current.has(oid)));
    const news = [...current].find(([oid, status]) => (this.announced.get(oid) ?? "offline") !== status);
    if (!news) return false;
    const [id, status] = news;
    const outcome = await this.deps.peerSender.send(this.messageOf({ id, status }));
    // A refused update is not repeated; the peer then learns the availability from our registry.
    if (outcome === "busy" || outcome === "failed") throw new Error("The peer has not taken an update.");
    this.announced.set(id, status);
    return true;
  }

  private messageOf(update: AvailabilityUpdate): SentMessage {
    const { ownOid, clock, link } = this.deps;
    return {
      messageId: randomUUID(),
      sentDate: clock.iso(),
      timeout: TIMEOUT_SECONDS,
      ack: "NONE",
      source: ownOid,
      destinations: [link.peer.oid],
      payload: {
        appId: TRANSPORT_APP.appId,
        appVersion: TRANSPORT_APP.appVersion,
        schemaId: "participant_availability_update",
        contentType: "application/json",
        data: JSON.stringify(update),
      },
    };
  }
}
