import { Type } from "typebox";
import { errorMessage } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import type { Store } from "../../common/base/storage/store.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import { firstBatch } from "../../common/protocol/link/delivery-batch.js";
import type { NodeLink, NodeSession } from "../../common/protocol/link/node-link.js";
import {
  NODE_BASE,
  RECORD_WINDOW_BYTES,
  REPORT_INTERVAL_MS,
  type SessionReport,
  type StreamFrame,
} from "../../common/protocol/link/wire-format.js";
import type { Clock } from "../clock/clock.js";
import type { EnvelopeCopyFilter } from "../delivery/inbound/envelope-copy-filter.js";
import type { Intake } from "../delivery/inbound/intake.js";
import type { Availability } from "../participants/availability.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import { RetryLoop } from "../retry-loop.js";
import type { RestoreDetector } from "../storage/restore-detection.js";

const REPORT_GAP_MS = 10;
/** An ack is sent at once when this many deliveries wait for it, and otherwise within `DELAYED_ACK_MS`. */
const PROMPT_ACK_DELIVERIES = 12;
export const DELAYED_ACK_MS = 750;
/**
 * A node sends only a limited number of deliveries ahead of our ack. A node that sends more than this is misbehaving.
 */
const MAX_UNACKNOWLEDGED = 500;
/** Opening a delivery takes several times its size in memory, so a backlog is handled a little at a time. */
const BATCH_BYTES = 512 * 1024;

const checkAnswer = compileCheck(Type.Object({ time: Type.Integer() }));

interface ConsumerDeps {
  store: Store;
  intake: Intake;
  copyFilter: EnvelopeCopyFilter;
  availability: Availability;
  foreign: ForeignRegister;
  clock: Clock;
  restore: RestoreDetector;
}

/**
 * Consumes one node's deliveries for as long as the session lasts.
 *
 * A delivery is acked only once it is on disk here. The broker deletes what is acked and delivers the rest again, so a
 * crash causes duplicates, which are recognised, but no loss.
 *
 * The ack travels in a report, which also tells the node that this Lagemodul is alive, which participants are online,
 * how far the store has come, and how much of the stream's records has arrived. The node's answer carries its time, for the clock correction.
 */
export function consumeDeliveries(
  link: NodeLink,
  session: NodeSession,
  { store, intake, copyFilter, availability, foreign, clock, restore }: ConsumerDeps,
): void {
  const waiting: { tag: number; content: string }[] = [];
  let ack = 0;
  let unreported = 0;
  let recordBytes = 0;
  let reportedRecordBytes = 0;

  const reports = new WorkLoop(
    async () => {
      unreported = 0;
      reportedRecordBytes = recordBytes;
      const online = [...availability.online(), ...foreign.online()];
      const body: SessionReport = { session: session.id, ack, online, progress: restore.progress(), recordBytes };
      // The node must not learn of progress that a power cut could undo, or the next start would look like a restore.
      await store.durable;
      const sentAt = Date.now();
      const answer = await session.connection.call("POST", `${NODE_BASE}/report`, {
        body,
        timeoutMs: 3 * session.silenceMs,
      });
      clock.measureNodeOffset(link.url, sentAt, checkAnswer(answer, "The node's answer").time, Date.now());
    },
    { onError: (error) => session.end(errorMessage(error)), gapMs: REPORT_GAP_MS },
  );

  // If storing fails, the batch stays in `waiting`, and the loop tries it again.
  const deliveries = new RetryLoop(
    async () => {
      const batch = firstBatch(waiting, BATCH_BYTES);
      await copyFilter.ingest(batch.map(({ content }) => content));
      waiting.splice(0, batch.length);
      ack = batch.at(-1)?.tag ?? ack;
      unreported += batch.length;
      // While few deliveries are unacked the node keeps sending, so a late ack delays nothing and covers several.
      if (session.narrow || unreported >= PROMPT_ACK_DELIVERIES) reports.wake();
      else reports.wakeWithin(DELAYED_ACK_MS);
      return waiting.length > 0;
    },
    (error) => intake.logStoreFailure(error),
  );

  const onFrame = (frame: StreamFrame): void => {
    if (frame.type === "records") {
      for (const jws of frame.records) recordBytes += jws.length;
      if (recordBytes - reportedRecordBytes >= RECORD_WINDOW_BYTES) reports.wake();
    }
    if (frame.type !== "delivery") return;
    waiting.push(frame);
    if (waiting.length > MAX_UNACKNOWLEDGED) session.end("The node sends more than it may.");
    deliveries.wake();
  };
  const report = (): void => reports.wake();
  const timer = setInterval(report, REPORT_INTERVAL_MS);
  link.on("frame", onFrame);
  availability.on("change", report);
  foreign.on("status", report);
  report();
  link.once("down", () => {
    clearInterval(timer);
    link.off("frame", onFrame);
    availability.off("change", report);
    foreign.off("status", report);
    for (const loop of [reports, deliveries]) void loop.stop();
  });
}
