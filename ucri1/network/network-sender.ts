import type { VidalClient } from "../../client/index.js";
import { VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import type { Tx } from "../../common/base/storage/tx.js";
import type { FailureHandler } from "../relay/failures.js";
import type { PartnerMessage } from "../relay/outgoing-queues.js";
import type { JobCompletion, JobWorker, QueuedJob } from "../storage/job-queue.js";

interface NetworkSenderDeps {
  client: Pick<VidalClient, "send">;
  failures: FailureHandler;
  log: Log;
}

/**
 * Hands the queued messages for partners to the bridge's Lagemodul, which delivers them from then on. A message's id is
 * stored with its job before the first try. The Lagemodul knows a repeat by that id, so trying again after a crash
 * never delivers a message twice.
 */
export class NetworkSender implements JobWorker<PartnerMessage> {
  constructor(private readonly deps: NetworkSenderDeps) {}

  async attempt({ body, opening, expires_at }: QueuedJob<PartnerMessage>): Promise<JobCompletion | undefined> {
    const { client, failures, log } = this.deps;
    const { to, type, data, messageId, tracked } = body;
    // The message gets the time that its job has left, within the bounds that UCRI2 sets for a timeout.
    const timeoutSeconds = Math.min(86_400, Math.max(10, Math.ceil((expires_at - Date.now()) / 1000)));
    try {
      await client.send(to, type, data, { messageId, timeoutSeconds, ack: tracked ? "ALL" : "NONE" });
      return undefined;
    } catch (error) {
      // HTTP 400 is a final refusal of this message. After any other error, a later try may work.
      if (!(error instanceof VidalError) || error.httpStatus > 400) throw error;
      const reason = error.message;
      log.warn({ messageId, to, type, opening, reason }, "The Lagemodul refused a message");
      return (tx) => failures.partnerSendEnded(tx, messageId, { kind: "refused", reason });
    }
  }

  expire(tx: Tx, { body }: QueuedJob<PartnerMessage>): void {
    this.deps.failures.partnerSendEnded(tx, body.messageId, {
      kind: "unknown",
      reason: "The Lagemodul did not answer.",
    });
  }
}
