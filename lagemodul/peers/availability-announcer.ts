import { randomUUID } from "node:crypto";
import type { SentMessage } from "../../common/protocol/http/client-api.js";
import type { AvailabilityUpdate } from "../../schemas/index.js";
import type { Lagemodul } from "../assemble.js";
import { TRANSPORT_APP } from "../register/applications.js";
import { availabilityOf } from "../register/ucri-registry.js";
import type { AvailabilityStatus } from "./foreign-register.js";
import type { PeerSender } from "./peer-sender.js";
import type { PeerLink } from "./peer-link.js";
import { isShownToPeers } from "./own-registry.js";
import { RetryLoop } from "./retry-loop.js";

const TIMEOUT_SECONDS = 60;

/** Tells one peer whenever a participant comes or goes. Only the latest word on each counts, so nothing piles up. */
export class AvailabilityAnnouncer {
  private readonly loop: RetryLoop;
  /** What the peer has last been told, by a message or by our registry. */
  private announced: Map<string, AvailabilityStatus | "contradicted">;

  constructor(
    private readonly lagemodul: Lagemodul,
    private readonly link: PeerLink,
    private readonly peerSender: PeerSender,
  ) {
    this.announced = this.statuses();
    // The link and the hand-over report their own faults.
    this.loop = new RetryLoop(
      () => this.announce(),
      () => undefined,
    );
    const wake = (): void => this.loop.wake();
    lagemodul.availability.on("change", wake);
    for (const node of lagemodul.uplink.links) {
      node.on("frame", ({ type }) => type === "presence" && wake());
      node.on("down", wake);
    }
    link.on("back", () => this.loop.retryNow());
  }

  /** The peer has been given our registry, and must hear of changes to what that said. */
  registryRead(): void {
    for (const [oid, status] of this.statuses()) {
      this.announced.set(oid, (this.announced.get(oid) ?? status) === status ? status : "contradicted");
    }
  }

  stop(): Promise<void> {
    return this.loop.stop();
  }

  private statuses(): Map<string, AvailabilityStatus> {
    const shown = [...this.lagemodul.directory.all()].filter(([, address]) => isShownToPeers(address));
    return new Map(shown.map(([oid, address]) => [oid, availabilityOf(this.lagemodul, address)]));
  }

  private async announce(): Promise<boolean> {
    const current = this.statuses();
    this.announced = new Map([...this.announced].filter(([oid]) => current.has(oid)));
    const news = [...current].find(([oid, status]) => (this.announced.get(oid) ?? "offline") !== status);
    if (!news) return false;
    const [id, status] = news;
    const outcome = await this.peerSender.send(this.messageOf({ id, status }));
    // After a refusal the peer learns it from the registry.
    if (outcome === "busy" || outcome === "failed") throw new Error("The peer has not taken an update.");
    this.announced.set(id, status);
    return true;
  }

  private messageOf(update: AvailabilityUpdate): SentMessage {
    const { credentials, clock } = this.lagemodul;
    return {
      messageId: randomUUID(),
      sentDate: clock.iso(),
      timeout: TIMEOUT_SECONDS,
      ack: "NONE",
      source: credentials.identity.oid,
      destinations: [this.link.peer.oid],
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
