import type { RecipientState } from "../http/client-api.js";
import type { Log } from "../log/log.js";
import type { StepDetails, StepName } from "../log/steps.js";

export interface TraceStep extends StepDetails {
  time: string;
  step: StepName;
}

/** What one service knows of a message's way. It never holds content. */
export interface ServiceTrace {
  messageId: string;
  /** The service's own OID and name. */
  oid: string;
  name: string;
  steps: TraceStep[];
  /** From the sender's Lagemodul: what its outbox says now. */
  outbox?: Pick<RecipientState, "oid" | "state" | "statusCode">[];
  /** From a node: for each recipient, its Lagemodul and whether that is connected to the platform now. */
  recipients?: { oid: string; lagemodul: string; connected: boolean }[];
}

/** The steps that this service has logged for a message. */
export async function stepsOf(log: Log, messageId: string): Promise<TraceStep[]> {
  const lines = (await log.files?.find(JSON.stringify(messageId))) ?? [];
  return lines.flatMap((line) => {
    try {
      const { time, step, messageIds, ...details } = JSON.parse(line) as TraceStep & { messageIds?: string[] };
      const { source, recipients, peer, statusCode, code } = details;
      return step && messageIds?.includes(messageId) ? { time, step, source, recipients, peer, statusCode, code } : [];
    } catch {
      // A crash or a full disk has torn this line.
      return [];
    }
  });
}
