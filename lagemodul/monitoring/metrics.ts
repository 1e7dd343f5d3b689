/** The Lagemodul's metrics and health. It counts as ready while it can accept a message, which needs no node. */
import { VidalError } from "../../common/base/errors.js";
import type { Store } from "../../common/base/storage/store.js";
import type { LinkMetrics } from "../../common/observe/metrics/catalogue.js";
import type { HealthReport } from "../../common/observe/metrics/monitor.js";
import { storageCheck } from "../../common/observe/metrics/storage-check.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import type { HttpRoutes } from "../../common/protocol/http/mutual-tls-server.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import type { ArrivalStore } from "../delivery/inbound/deduplication.js";
import type { Inbox } from "../delivery/inbound/inbox.js";
import type { Intake } from "../delivery/inbound/intake.js";
import type { DeliveryStore } from "../delivery/outbound/delivery-status.js";
import type { Outbox } from "../delivery/outbound/outbox.js";
import type { Availability } from "../participants/availability.js";
import type { Participants } from "../participants/participants.js";
import type { Epoch } from "../uplink/epoch.js";
import type { Uplink } from "../uplink/uplink.js";
import { REVOKED_ALARM, type StatusReporter } from "./status.js";

export interface RefusedSends {
  rejected: number;
  failed: number;
}

interface HealthReportDeps {
  credentials: Credentials;
  store: Store;
  clock: Clock;
  directory: Directory;
  participants: Participants;
  availability: Availability;
  uplink: Uplink;
  epoch: Epoch;
  outbox: Outbox;
  deliveries: DeliveryStore;
  intake: Intake;
  arrivals: ArrivalStore;
  inbox: Inbox;
  statusReporter: StatusReporter;
  refusedSends: RefusedSends;
}

/**
 * Counts the sends that end in an error, with a hook that costs the other sends nothing. Call it before the routes are
 * added.
 */
export function countRefusedSends(routes: HttpRoutes): RefusedSends {
  const counts = { rejected: 0, failed: 0 };
  routes.addHook("onError", (request, _reply, error, done) => {
    const status = error instanceof VidalError ? error.httpStatus : (error.statusCode ?? 500);
    if (request.routeOptions.url === `${UCRI_BASE}/messaging/send`) counts[status < 500 ? "rejected" : "failed"]++;
    done();
  });
  return counts;
}

function linksOf(uplink: Uplink): LinkMetrics[] {
  return uplink.status().map(({ url, state, reason, narrow, clockOffsetMs }) => ({
    kind: "node",
    peer: url,
    up: state === "ready",
    fault: reason ?? "",
    ...(state === "down" ? {} : { narrow, clockOffset: clockOffsetMs }),
  }));
}

/** Returns the function that the monitor calls for each reading. */
export function healthReporter(deps: HealthReportDeps): () => Promise<HealthReport> {
  const { credentials, store, clock, directory, participants, availability, uplink, epoch } = deps;
  const { outbox, deliveries, intake, arrivals, inbox, statusReporter, refusedSends } = deps;
  const checkStorage = storageCheck(store);
  const ageMs = (time: number | null | undefined): number => Math.max(0, clock.steady() - (time ?? Infinity));
  return async () => {
    const { storage, fault } = await checkStorage();
    const online = new Set(availability.online());
    return {
      reading: {
        storage,
        link: linksOf(uplink),
        epoch: { standsBack: epoch.standsBack, twin: epoch.twinAlarm !== undefined },
        sent: {
          ...deliveries.metrics,
          ...refusedSends,
          waiting: deliveries.openMessageCount(),
          oldest: ageMs(outbox.oldestAcceptedAt()),
        },
        received: { ...arrivals.counts, turnedAway: intake.turnedAway },
        inbox: participants.all().map(({ oid }) => ({
          participant: oid,
          waiting: inbox.waitingCount(oid),
          oldest: ageMs(inbox.oldestAcceptedAt(oid)),
          online: online.has(oid),
        })),
      },
      faults: [fault, directory.isRevoked(credentials.identity) && REVOKED_ALARM, epoch.standBackReason],
      warnings: statusReporter.alarms(),
    };
  };
}
