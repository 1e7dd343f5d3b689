/** What a Lagemodul reports about itself. It is ready while it can accept a message, which it does without any node. */
import { VidalError } from "../../common/base/errors.js";
import { UCRI_BASE } from "../../common/protocol/http/client-api.js";
import type { HttpRoutes } from "../../common/protocol/http/mutual-tls-server.js";
import type { LinkMetrics } from "../../common/observe/metrics/catalogue.js";
import { startMonitor, type HealthReport } from "../../common/observe/metrics/monitor.js";
import { storageCheck } from "../../common/observe/metrics/storage-check.js";
import type { Clock } from "../clock/clock.js";
import type { Lagemodul } from "../assemble.js";
import { alarmsOf } from "./status.js";

/** A resend keeps its old place in the outbox, so the very first message need not be the oldest. */
const OUTBOX_HEAD = 100;

const ageMs = (clock: Clock, time: number | null | undefined): number =>
  Math.max(0, clock.steady() - (time ?? Infinity));

function outboxAgeMs({ store, clock }: Lagemodul): number {
  const head = `SELECT id FROM outbox_texts ORDER BY id LIMIT ${OUTBOX_HEAD}`;
  return ageMs(
    clock,
    store.get<{ at: number | null }>(`SELECT min(accepted_at) AS at FROM outbox WHERE id IN (${head})`)?.at,
  );
}

/** A message's deadline, less its timeout, is when its sender's Lagemodul accepted it. */
function inboxAgeMs({ store, clock }: Lagemodul, owner: string): number {
  const sql = `SELECT deadline - 1000 * (text ->> 'timeout') AS at FROM inbox
    WHERE owner = ? AND text IS NOT NULL ORDER BY id LIMIT 1`;
  return ageMs(clock, store.get<{ at: number | null }>(sql, owner)?.at);
}

/** Counts the sends that end in an error; the others pass no hook. Call it before the routes are added. */
export function countRefusedSends(routes: HttpRoutes): { rejected: number; failed: number } {
  const counts = { rejected: 0, failed: 0 };
  routes.addHook("onError", (request, _reply, error, done) => {
    const status = error instanceof VidalError ? error.httpStatus : (error.statusCode ?? 500);
    if (request.routeOptions.url === `${UCRI_BASE}/messaging/send`) counts[status < 500 ? "rejected" : "failed"]++;
    done();
  });
  return counts;
}

function linksOf({ uplink }: Lagemodul): LinkMetrics[] {
  return uplink.status().map(({ url, state, reason, narrow, clockOffsetMs }) => ({
    kind: "node",
    peer: url,
    up: state === "ready",
    fault: reason ?? "",
    ...(state === "down" ? {} : { narrow, clockOffset: clockOffsetMs }),
  }));
}

export function monitorLagemodul(
  lagemodul: Lagemodul,
  refusedSends: ReturnType<typeof countRefusedSends>,
): Promise<() => Promise<void>> {
  const { config, credentials, directory, store, deliveries, arrivals, intake, inbox, participants } = lagemodul;
  const disk = storageCheck(store);
  const report = async (): Promise<HealthReport> => {
    const { storage, fault } = await disk();
    const online = new Set(lagemodul.availability.online());
    return {
      reading: {
        storage,
        link: linksOf(lagemodul),
        sent: {
          ...deliveries.metrics,
          ...refusedSends,
          waiting: deliveries.openMessageCount(),
          oldest: outboxAgeMs(lagemodul),
        },
        received: { ...arrivals.counts, turnedAway: intake.turnedAway },
        inbox: participants.all().map(({ oid }) => {
          return {
            participant: oid,
            waiting: inbox.waitingCount(oid),
            oldest: inboxAgeMs(lagemodul, oid),
            online: online.has(oid),
          };
        }),
      },
      faults: [
        fault,
        directory.isRevoked(credentials.identity) &&
          "This Lagemodul was removed, or its certificate revoked. Ask the platform's administrators.",
      ],
      warnings: alarmsOf(lagemodul),
    };
  };
  const subject = { kind: "lagemodul", oid: credentials.identity.oid, tls: config.tls, report } as const;
  return startMonitor(config, subject, lagemodul.log);
}
