/** Traces a message through one service, by searching the service's log for the steps that name the message's id. */
import { Type, type Static } from "typebox";
import type { Log } from "../../base/log/log.js";
import { MESSAGE_STEPS, type StepName } from "../../base/log/message-steps.js";

const Text = Type.String();

const TraceStep = Type.Object({
  time: Text,
  step: Type.Unsafe<StepName>({ type: "string", enum: Object.keys(MESSAGE_STEPS) }),
  source: Type.Optional(Text),
  recipients: Type.Optional(Type.Array(Text)),
  peer: Type.Optional(Type.String({ description: "The node or Lagemodul at the other end of this step" })),
  statusCode: Type.Optional(Type.Integer()),
  code: Type.Optional(Type.Integer({ description: "UCRI2's error code" })),
});
export type TraceStep = Static<typeof TraceStep>;

/** What one service knows of a message's way. It never holds the message's content. */
export const ServiceTrace = Type.Object({
  service: Text,
  steps: Type.Array(TraceStep),
  searchedFrom: Type.Optional(Type.String({ description: "The UTC day from which on the whole log was searched" })),
  cutShort: Type.Boolean({ description: "The time for the search was up before the earlier days were read" }),
  outbox: Type.Optional(
    Type.Array(Type.Object({ oid: Text, state: Text, statusCode: Type.Optional(Type.Integer()) }), {
      description: "From the sender's Lagemodul: each recipient's state now",
    }),
  ),
  recipients: Type.Optional(
    Type.Array(Type.Object({ oid: Text, lagemodul: Text, connected: Type.Boolean() }), {
      description: "From a node: each recipient's Lagemodul, and whether that is connected to the platform now",
    }),
  ),
});
export type ServiceTrace = Static<typeof ServiceTrace>;

/** The part of a trace that a service adds from its current state instead of its log. */
export type CurrentTraceState = Pick<ServiceTrace, "outbox" | "recipients">;

type LoggedSteps = Pick<ServiceTrace, "steps" | "searchedFrom" | "cutShort">;

/** Returns the steps that this service has logged for a message, and how far back the log was searched. */
export async function findLoggedSteps(log: Log, messageId: string): Promise<LoggedSteps> {
  const lowerCase = messageId.toLowerCase();
  const found = await findSpelling(log, lowerCase);
  // Ids are logged in lower case, but an earlier release logged them as they were sent.
  return found.steps.length > 0 || lowerCase === messageId ? found : findSpelling(log, messageId);
}

async function findSpelling(log: Log, messageId: string): Promise<LoggedSteps> {
  const { lines, ...extent } = (await log.files?.find(JSON.stringify(messageId))) ?? { lines: [], cutShort: false };
  const steps = lines.flatMap((line) => {
    try {
      const { time, step, messageIds, ...details } = JSON.parse(line) as TraceStep & { messageIds?: string[] };
      const { source, recipients, peer, statusCode, code } = details;
      return step && messageIds?.includes(messageId) ? { time, step, source, recipients, peer, statusCode, code } : [];
    } catch {
      // A crash or a full disk has torn this line.
      return [];
    }
  });
  return { steps, ...extent };
}
