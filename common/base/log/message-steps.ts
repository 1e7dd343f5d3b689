import type { Logger } from "pino";

/**
 * The steps on a message's way, in their order, each with the text of its log line. `vidal trace` looks for these
 * lines.
 */
export const MESSAGE_STEPS = {
  accepted: "Accepted and stored by the sender's Lagemodul",
  uploaded: "Uploaded to a node",
  queued: "Confirmed by the node's broker",
  notRouted: "Refused by the node",
  handedOver: "Handed over by the node",
  turnedAway: "Turned away by the recipient's Lagemodul",
  stored: "Stored by the recipient's Lagemodul",
  forwarded: "Taken by a foreign UCRM",
  notForwarded: "Refused by a foreign UCRM",
  archived: "Archived by the LDD",
  handled: "Handled by the LDB",
  committed: "Committed by the recipient",
  refused: "Refused by the recipient",
  expired: "Expired in the recipient's inbox",
  reported: "Final status recorded by the sender's Lagemodul",
} as const;
export type StepName = keyof typeof MESSAGE_STEPS;

export interface StepDetails {
  source?: string;
  recipients?: string[];
  /** The node or Lagemodul at the other end of this step. */
  peer?: string;
  statusCode?: number;
  /** UCRI2's error code. The reason is not logged, since a recipient's own words may quote the message's content. */
  code?: number;
}

export type LogStep = (step: StepName, messageIds: string[], details?: StepDetails) => void;

const IDS_PER_LINE = 200;

/**
 * Makes `Log.step`. Steps with the same name and details within one turn of the event loop share a line, so that
 * logging costs one write for each batch and not one for each message.
 */
export function stepLogger(logger: Logger): LogStep {
  const pending = new Map<string, { step: StepName; messageIds: string[]; details: StepDetails }>();
  const flush = (): void => {
    for (const { step, messageIds, details } of pending.values()) {
      for (let i = 0; i < messageIds.length; i += IDS_PER_LINE) {
        // An id is the same in any letter case, and a trace searches the log for one spelling.
        const lowerCase = messageIds.slice(i, i + IDS_PER_LINE).map((id) => id.toLowerCase());
        logger.info({ step, ...details, messageIds: lowerCase }, MESSAGE_STEPS[step]);
      }
    }
    pending.clear();
  };
  return (step, messageIds, details = {}) => {
    if (messageIds.length === 0) return;
    if (pending.size === 0) setImmediate(flush);
    const key = step + JSON.stringify(details);
    const sameStep = pending.get(key);
    if (sameStep) sameStep.messageIds.push(...messageIds);
    else pending.set(key, { step, messageIds: [...messageIds], details });
  };
}
