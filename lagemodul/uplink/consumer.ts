import { Type } from "typebox";
import { compileCheck } from "../../common/base/schema-check.js";
import { errorMessage } from "../../common/base/errors.js";
import { firstBatch } from "../../common/protocol/link/delivery-batch.js";
import type { NodeLink, NodeSession } from "../../common/protocol/link/node-link.js";
import { NODE_BASE, REPORT_INTERVAL_MS, type SessionReport } from "../../common/protocol/link/wire-format.js";
import type { Store } from "../../common/base/storage/store.js";
import { WorkLoop } from "../../common/base/time/work-loop.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { EnvelopeCopyFilter } from "../delivery/inbound/envelope-copy-filter.js";
import type { Intake } from "../delivery/inbound/intake.js";
import type { Availability } from "../participants/availability.js";
import type { Clock } from "../clock/clock.js";
import type { RestoreDetector } from "../storage/restore-detection.js";

const REPORT_GAP_MS = 10;
const PROMPT_ACK_DELIVERIES = 12;
export const DELAYED_ACK_MS = 750;
/** A node holds back further deliveries until it hears an acknowledgement, so more than this is no honest node. */
const MAX_UNACKNOWLEDGED = 500;
/** Opening a delivery takes several times its size, so a backlog is taken in a little at a time. */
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

/** For as long as a visit lasts: takes in its deliveries, acknowledges them, and tells the node that we are there. */
export function consumeDeliveries(
  link: NodeLink,
  session: NodeSession,
  { store, intake, copyFilter: copies, availability, foreign, clock, restore }: ConsumerDeps,
): void {
  const waiting: { tag: number; content: string }[] = [];
  let ack = 0;
  let unreported = 0;

  const reports = new WorkLoop(
    async () => {
      unreported = 0;
      const online = [...availability.online(), ...foreign.online()];
      const body: SessionReport = { session: session.id, ack, online, progress: restore.progress() };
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

  // The node hears of a delivery only once it is on disk here. If storing fails, the same batch is tried again.
  const deliveries = new WorkLoop(
    async () => {
      const batch = firstBatch(waiting, BATCH_BYTES);
      await copies.ingest(batch.map(({ content }) => content));
      waiting.splice(0, batch.length);
      ack = batch.at(-1)?.tag ?? ack;
      unreported += batch.length;
      // Until the node's window begins to fill, a late acknowledgement delays nothing, and one serves several.
      if (session.narrow || unreported >= PROMPT_ACK_DELIVERIES) reports.wake();
      else reports.wakeWithin(DELAYED_ACK_MS);
      return waiting.length > 0;
    },
    { onError: (error) => intake.logStoreFailure(error) },
  );

  const onFrame: Parameters<typeof link.on<"frame">>[1] = (frame) => {
    if (frame.type !== "delivery") return;
    if (waiting.push(frame) > MAX_UNACKNOWLEDGED) session.end("The node sends more than it may.");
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
    for (const pump of [reports, deliveries]) void pump.stop();
  });
}
