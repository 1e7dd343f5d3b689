/** What a Lagemodul reports about itself. It is ready while it can accept a message, which it does without any node. */
import { VidalError } from "../common/errors/error.js";
import { UCRI_BASE } from "../common/http/client-api.js";
import type { Routes } from "../common/http/server.js";
import type { Link } from "../common/monitoring/catalogue.js";
import { startMonitor, type SelfReport } from "../common/monitoring/monitor.js";
import { watchStorage } from "../common/monitoring/storage.js";
import type { Clock } from "./access/clock.js";
import type { Lagemodul } from "./lagemodul.js";
import { alarmsOf } from "./status.js";

/** A resend keeps its old place in the outbox, so the very first message need not be the oldest. */
const OUTBOX_HEAD = 100;

const ageOf = (clock: Clock, time: number | null | undefined): number =>
  Math.max(0, clock.steady() - (time ?? Infinity));

function outboxAge({ store, clock }: Lagemodul): number {
  const head = `SELECT id FROM outbox_texts ORDER BY id LIMIT ${OUTBOX_HEAD}`;
  return ageOf(
    clock,
    store.get<{ at: number | null }>(`SELECT min(accepted_at) AS at FROM outbox WHERE id IN (${head})`)?.at,
  );
}

/** A message's deadline, less its timeout, is when its sender's Lagemodul accepted it. */
function inboxAge({ store, clock }: Lagemodul, owner: string): number {
  const sql = `SELECT deadline - 1000 * (text ->> 'timeout') AS at FROM inbox
    WHERE owner = ? AND text IS NOT NULL ORDER BY id LIMIT 1`;
  return ageOf(clock, store.get<{ at: number | null }>(sql, owner)?.at);
}

/** Counts the sends that end in an error; the others pass no hook. Call it before the routes are added. */
export function countRefusedSends(routes: Routes): { rejected: number; failed: number } {
  const counts = { rejected: 0, failed: 0 };
  routes.addHook("onError", (request, _reply, error, done) => {
    const status = error instanceof VidalError ? error.httpStatus : (error.statusCode ?? 500);
    if (request.routeOptions.url === `${UCRI_BASE}/messaging/send`) counts[status < 500 ? "rejected" : "failed"]++;
    done();
  });
  return counts;
}

function linksOf({ platform }: Lagemodul): Link[] {
  return platform.status().map(({ url, state, reason, narrow, clockOffsetMs }) => ({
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
  const disk = watchStorage(store);
  const report = async (): Promise<SelfReport> => {
    const { storage, fault } = await disk();
    const online = new Set(lagemodul.availability.online());
    return {
      reading: {
        storage,
        link: linksOf(lagemodul),
        sent: {
          ...deliveries.figures,
          ...refusedSends,
          waiting: deliveries.openMessages(),
          oldest: outboxAge(lagemodul),
        },
        received: { ...arrivals.counts, turnedAway: intake.turnedAway },
        inbox: participants.all().map(({ oid }) => {
          return {
            participant: oid,
            waiting: inbox.waiting(oid),
            oldest: inboxAge(lagemodul, oid),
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
