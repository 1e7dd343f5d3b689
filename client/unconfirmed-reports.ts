/**
 * Sees to it that the reports of a `Lage` reach the archive. It keeps each report's proof until the LDD has confirmed
 * the report, and hands the report in if its delivery to the LDD ends in any other way.
 *
 * The statuses in the inbox belong to the program, so this asks the Lagemodul for the delivery's state. A hand-in is an
 * ordinary message that waits in the Lagemodul's outbox for a day, also after the program has ended. Every release
 * carries and archives that message, so it is sent without asking the LDD, which is probably away, what it understands.
 */
import { randomUUID } from "node:crypto";
import { hasCode, isTransient } from "../common/base/errors.js";
import { MINUTE_MS } from "../common/base/time/units.js";
import { LONGEST_TIMEOUT_SECONDS } from "../common/protocol/envelope/envelope.js";
import type { Proof } from "../common/protocol/envelope/proof.js";
import type { MessageState } from "../common/protocol/http/client-api.js";
import type { MessageType } from "../schemas/index.js";
import { HAND_IN_TAG } from "./archive-tags.js";
import { handInOf } from "./archive.js";
import type { Content, SendOptions } from "./message.js";

/** What watching over reports needs of `VidalClient`. */
export interface HandInClient {
  closed: AbortSignal;
  proofOf(messageId: string): Promise<Proof | undefined>;
  messageState(messageId: string): Promise<MessageState>;
  send<T extends MessageType>(
    to: string,
    type: T,
    data: Content<T>,
    options?: SendOptions,
  ): Promise<{ messageId: string }>;
}

interface UnconfirmedReport {
  ldd: string;
  proof: Proof;
  /** The message that carries the report to the LDD at present: first the report itself, then its hand-in. */
  carrierId: string;
  isHandedIn: boolean;
  waitMs: number;
}

const FIRST_LOOK_MS = 2000;
const LONGEST_WAIT_MS = 5 * MINUTE_MS;
/** This bounds the memory while the LDD is away. The members' Lagebilder hand in what is not watched here. */
const MAX_WATCHED_REPORTS = 10_000;

export class UnconfirmedReports {
  private readonly watchedIds = new Set<string>();

  constructor(private readonly client: HandInClient) {}

  /** Fetches the proof of a report that was just sent. The report is accepted by then, so a failure here is no error. */
  async proofOf(messageId: string): Promise<Proof | undefined> {
    return this.client.proofOf(messageId).catch(() => undefined);
  }

  watch(ldd: string, { messageId, proof }: { messageId: string; proof?: Proof }): void {
    if (!proof || this.watchedIds.has(messageId) || this.watchedIds.size >= MAX_WATCHED_REPORTS) return;
    this.watchedIds.add(messageId);
    this.lookLater(
      messageId,
      { ldd, proof, carrierId: messageId, isHandedIn: false, waitMs: FIRST_LOOK_MS },
      FIRST_LOOK_MS,
    );
  }

  private lookLater(messageId: string, report: UnconfirmedReport, waitMs: number): void {
    const lookAndGoOn = async (): Promise<void> => {
      report.waitMs = Math.min(2 * report.waitMs, LONGEST_WAIT_MS);
      const nextMs = await this.look(report).catch((error) => (isTransient(error) ? report.waitMs : undefined));
      if (nextMs === undefined || this.client.closed.aborted) this.watchedIds.delete(messageId);
      else this.lookLater(messageId, report, nextMs);
    };
    // The timer must not keep a program alive that has done its work.
    setTimeout(() => void lookAndGoOn(), waitMs).unref();
  }

  /** Hands the report in if that is due. It returns the time until the next look, or undefined if none is needed. */
  private async look(report: UnconfirmedReport): Promise<number | undefined> {
    const { client } = this;
    // A Lagemodul that was restored from a backup may have forgotten the message.
    const state = await client.messageState(report.carrierId).catch((error: unknown) => {
      if (!hasCode(error, "NOT_FOUND")) throw error;
    });
    const delivery = state?.recipients.find(({ oid }) => oid === report.ldd);
    if (state && (!delivery || delivery.state === "committed")) return undefined;
    if (state && delivery?.statusCode === undefined) {
      return Math.min(report.waitMs, Math.max(Date.parse(state.deadline) - Date.now(), 0) + FIRST_LOOK_MS);
    }
    // The next hand-in would be refused like this one.
    if (report.isHandedIn && delivery?.statusCode === 502) return undefined;
    const messageId = randomUUID();
    const options: SendOptions = {
      messageId,
      ack: "NONE",
      tags: [HAND_IN_TAG],
      timeoutSeconds: LONGEST_TIMEOUT_SECONDS,
    };
    await client.send(report.ldd, "vidal_reports/done", handInOf(report.proof), options);
    report.carrierId = messageId;
    report.isHandedIn = true;
    return report.waitMs;
  }
}
