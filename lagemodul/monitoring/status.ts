import type { Store } from "../../common/base/storage/store.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { VERSION } from "../../common/base/version.js";
import { certificateExpiry } from "../../common/observe/metrics/catalogue.js";
import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { CLOCK_ALARM_MS, type Clock } from "../clock/clock.js";
import type { LagemodulConfig } from "../config.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { DeliveryStore } from "../delivery/outbound/delivery-status.js";
import type { Participants } from "../participants/participants.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { Retrying } from "../retry-loop.js";
import type { RestoreDetector } from "../storage/restore-detection.js";
import type { Epoch } from "../uplink/epoch.js";
import type { Uplink } from "../uplink/uplink.js";

export const REVOKED_ALARM =
  "This Lagemodul was removed, or its certificate revoked. Ask the platform's administrators.";

const INFO = { apiVersion: "2.0.0", ucrmProvider: "VIDaL", ucrmProductName: "VIDaL Lagemodul", ucrmVersion: VERSION };
const UCRI_STATUS = { normal: 0, starting: 1, faulty: 2 };

interface StatusReporterDeps {
  config: Pick<LagemodulConfig, "keepLate">;
  credentials: Credentials;
  store: Store;
  clock: Clock;
  directory: Directory;
  participants: Participants;
  foreign: ForeignRegister;
  uplink: Uplink;
  epoch: Epoch;
  restore: RestoreDetector;
  deliveries: DeliveryStore;
  inbox: Inbox;
  /** The parts that work in the background, each under its task in the words of an alarm. */
  retrying: Record<string, Retrying>;
}

/** Reports the Lagemodul's own condition to its operator, its participants, its peers and the platform. */
export class StatusReporter {
  constructor(private readonly deps: StatusReporterDeps) {}

  /** What an operator should look at, each with its remedy. */
  alarms(): string[] {
    const { uplink, clock, credentials, directory, restore, store, foreign, epoch, deliveries } = this.deps;
    const { identity } = credentials;
    const seconds = (ms: number): string => `${Math.round(Math.abs(ms) / 1000)} s ${ms > 0 ? "behind" : "ahead of"}`;
    const restoredAt = restore.restoredAt.value ?? 0;
    const stranded = epoch.standsBack ? deliveries.openMessageCount() : 0;
    const heldRecords = Math.max(0, ...uplink.links.map(({ session }) => session?.heldRecords ?? 0));
    const alarms = [
      epoch.standBackReason,
      stranded > 0 &&
        `Accepted messages wait here (${stranded}), and end with status 504 unless this Lagemodul is activated. Send them again through the active one, under the same messageId.`,
      epoch.twinAlarm,
      heldRecords > 0 &&
        `Changes of groups or of the register wait at a node (${heldRecords}), which takes only so many at a time. Others learn of them late. Find the system that makes so many.`,
      store.writeFault,
      // A full disk stops most tasks at once, and has its one alarm above.
      ...Object.entries(this.deps.retrying).map(
        ([task, { failure }]) =>
          failure !== store.writeFault && failure && `This Lagemodul cannot ${task}, and keeps trying. ${failure}`,
      ),
      ...this.deps.config.keepLate.map(
        ({ participant }) =>
          this.deps.participants.ownerOf(participant)?.oid !== participant &&
          `keepLate names ${participant}, which is no participant of this Lagemodul. Correct the configuration.`,
      ),
      ...foreign.alarms.values(),
      ...uplink.status().map(({ url, reason }) => reason && `${url}: ${reason}`),
      ...[...clock.nodeOffsetsMs].map(
        ([url, ms]) =>
          Math.abs(ms) > CLOCK_ALARM_MS &&
          `This machine's clock is ${seconds(ms)} that of ${url}. Deadlines are corrected; check NTP on both.`,
      ),
      directory.isRevoked(identity) && REVOKED_ALARM,
      (directory.records.get("entry", identity.oid)?.signer.issuedAt ?? 0) > identity.issuedAt &&
        "The register holds a newer certificate for this Lagemodul. Start it with that one, or with a new one.",
      certificateExpiry(identity.notAfter, Date.now()).expiring &&
        `The certificate ends on ${new Date(identity.notAfter).toISOString()}. Renew it with "vidal ca request".`,
      restoredAt > clock.steady() - DAY_MS &&
        `The store was found to be an older copy at ${clock.iso(restoredAt)}. Check what was sent and received before that.`,
    ];
    return alarms.filter((alarm) => typeof alarm === "string");
  }

  /** The status report. It shows the inboxes of `inboxOids`, or by default those of all participants. */
  status(inboxOids: string[] = this.deps.participants.all().map(({ oid }) => oid)): LagemodulStatus {
    const { credentials, clock, uplink, deliveries, inbox, restore } = this.deps;
    const restoredAt = restore.restoredAt.value;
    return {
      lagemodul: credentials.identity.oid,
      time: clock.iso(),
      accesses: uplink.status(),
      clockOffsetMs: clock.offsetMs,
      outbox: { waiting: deliveries.openMessageCount() },
      inboxes: inboxOids.map((oid) => ({ oid, waiting: inbox.waitingCount(oid) })),
      restoredAt: restoredAt === null ? undefined : clock.iso(restoredAt),
      alarms: this.alarms(),
    };
  }

  /** The answer to UCRI2's `/info`. A Lagemodul that has a copy of the register counts as normal without any node. */
  ucriInfo(): typeof INFO & { status: number } {
    const { directory, uplink, store, foreign, epoch } = this.deps;
    if (store.writeFault || epoch.standsBack) return { ...INFO, status: UCRI_STATUS.faulty };
    const hasRegister = uplink.links.length === 0 || directory.records.all("node").length > 0;
    const started = hasRegister && foreign.unpolledPeers.size === 0;
    return { ...INFO, status: started ? UCRI_STATUS.normal : UCRI_STATUS.starting };
  }
}
