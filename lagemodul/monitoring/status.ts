import type { LagemodulStatus } from "../../common/protocol/http/client-api.js";
import { certificateExpiry } from "../../common/observe/metrics/catalogue.js";
import { DAY_MS } from "../../common/base/time/units.js";
import { CLOCK_ALARM_MS } from "../clock/clock.js";
import type { Lagemodul } from "../assemble.js";

/** What an operator should look at, each with its remedy. */
export function alarmsOf({ uplink, clock, credentials, directory, restore, store, foreign }: Lagemodul): string[] {
  const { identity } = credentials;
  const seconds = (ms: number): string => `${Math.round(Math.abs(ms) / 1000)} s ${ms > 0 ? "behind" : "ahead of"}`;
  const restoredAt = restore.restoredAt.value ?? 0;
  const alarms = [
    store.writeFault,
    ...foreign.alarms.values(),
    ...uplink.status().map(({ url, reason }) => reason && `${url}: ${reason}`),
    ...[...clock.nodeOffsetsMs].map(
      ([url, ms]) =>
        Math.abs(ms) > CLOCK_ALARM_MS &&
        `This machine's clock is ${seconds(ms)} that of ${url}. Deadlines are corrected; check NTP on both.`,
    ),
    directory.isRevoked(identity) &&
      "This Lagemodul was removed, or its certificate revoked. Ask the platform's administrators.",
    (directory.records.get("entry", identity.oid)?.signer.issuedAt ?? 0) > identity.issuedAt &&
      "The register holds a newer certificate for this Lagemodul. Start it with that one, or with a new one.",
    certificateExpiry(identity.notAfter, Date.now()).expiring &&
      `The certificate ends on ${new Date(identity.notAfter).toISOString()}. Renew it with "vidal ca request".`,
    restoredAt > clock.steady() - DAY_MS &&
      `The store was found to be an older copy at ${clock.iso(restoredAt)}. Check what was sent and received before that.`,
  ];
  return alarms.filter((alarm) => typeof alarm === "string");
}

export function statusOf(lagemodul: Lagemodul, inboxes: string[]): LagemodulStatus {
  const { credentials, clock, uplink, deliveries, inbox, restore } = lagemodul;
  const restoredAt = restore.restoredAt.value;
  return {
    lagemodul: credentials.identity.oid,
    time: clock.iso(),
    accesses: uplink.status(),
    clockOffsetMs: clock.offsetMs,
    outbox: { waiting: deliveries.openMessageCount() },
    inboxes: inboxes.map((oid) => ({ oid, waiting: inbox.waitingCount(oid) })),
    restoredAt: restoredAt === null ? undefined : clock.iso(restoredAt),
    alarms: alarmsOf(lagemodul),
  };
}
