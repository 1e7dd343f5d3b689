import { Type } from "typebox";
import { shape } from "../../common/config/shape.js";
import { messageOf } from "../../common/errors/error.js";
import { firstBytes } from "../../common/link/batch.js";
import type { NodeLink, Visit } from "../../common/link/node-link.js";
import { NODE_BASE, REPORT_MS, type Report } from "../../common/link/protocol.js";
import type { Store } from "../../common/storage/store.js";
import { Pump } from "../../common/timing/pump.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { Copies } from "../receiving/copies.js";
import type { Intake } from "../receiving/intake.js";
import type { Availability } from "./availability.js";
import type { Clock } from "./clock.js";
import type { RestoreWatch } from "./restore.js";

const REPORT_GAP_MS = 10;
const PROMPT_ACKNOWLEDGEMENT = 12;
export const LATE_ACKNOWLEDGEMENT_MS = 750;
/** A node holds back further deliveries until it hears an acknowledgement, so more than this is no honest node. */
const MAX_UNACKNOWLEDGED = 500;
/** Opening a delivery takes several times its size, so a backlog is taken in a little at a time. */
const BATCH_BYTES = 512 * 1024;

const checkAnswer = shape(Type.Object({ time: Type.Integer() }));

interface Parts {
  store: Store;
  intake: Intake;
  copies: Copies;
  availability: Availability;
  foreign: ForeignRegister;
  clock: Clock;
  restore: RestoreWatch;
}

/** For as long as a visit lasts: takes in its deliveries, acknowledges them, and tells the node that we are there. */
export function attend(
  link: NodeLink,
  visit: Visit,
  { store, intake, copies, availability, foreign, clock, restore }: Parts,
): void {
  const waiting: { tag: number; content: string }[] = [];
  let ack = 0;
  let unreported = 0;

  const reports = new Pump(
    async () => {
      unreported = 0;
      const online = [...availability.online(), ...foreign.online()];
      const body: Report = { session: visit.session, ack, online, progress: restore.progress() };
      await store.durable;
      const sentAt = Date.now();
      const answer = await visit.connection.call("POST", `${NODE_BASE}/report`, {
        body,
        timeoutMs: 3 * visit.silenceMs,
      });
      clock.measure(link.url, sentAt, checkAnswer(answer, "The node's answer").time, Date.now());
    },
    { onError: (error) => visit.end(messageOf(error)), gapMs: REPORT_GAP_MS },
  );

  // The node hears of a delivery only once it is on disk here. If storing fails, the same batch is tried again.
  const deliveries = new Pump(
    async () => {
      const batch = firstBytes(waiting, BATCH_BYTES);
      await copies.take(batch.map(({ content }) => content));
      waiting.splice(0, batch.length);
      ack = batch.at(-1)?.tag ?? ack;
      unreported += batch.length;
      // Until the node's window begins to fill, a late acknowledgement delays nothing, and one serves several.
      if (visit.narrow || unreported >= PROMPT_ACKNOWLEDGEMENT) reports.wake();
      else reports.wakeWithin(LATE_ACKNOWLEDGEMENT_MS);
      return waiting.length > 0;
    },
    { onError: (error) => intake.failed(error) },
  );

  const onFrame: Parameters<typeof link.on<"frame">>[1] = (frame) => {
    if (frame.type !== "delivery") return;
    if (waiting.push(frame) > MAX_UNACKNOWLEDGED) visit.end("The node sends more than it may.");
    deliveries.wake();
  };
  const report = (): void => reports.wake();
  const timer = setInterval(report, REPORT_MS);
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
