import { readAdminProfile } from "../../client/admin/connection.js";
import { ServiceAdmin } from "../../client/admin/service.js";
import type { AdminProfile } from "../../common/admin/api/profile.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { MESSAGE_STEPS } from "../../common/base/log/message-steps.js";
import type { ServiceTrace } from "../../common/observe/trace/service-trace.js";
import { whereabouts, type MessagePlace } from "../../common/observe/trace/whereabouts.js";
import { withConnection } from "../connect/as-administrator.js";
import { readDemoManifest } from "../demo/manifest.js";
import { formatTable, formatTime } from "../output/format.js";
import { oneLine, printResult, type OutputOptions } from "../output/print.js";

export interface TraceOptions extends OutputOptions {
  demo?: string;
  admin?: string[];
}

const VERDICTS: Record<MessagePlace, string> = {
  outbox: `STUCK in the sender's Lagemodul, which has not handed it on. Run "vidal doctor" there.`,
  platform: `ON THE PLATFORM, and not yet handed over. If that lasts, check the federation with "vidal admin status".`,
  recipientAway: `STUCK on the platform: the recipient's Lagemodul is not connected. Have "vidal doctor" run there.`,
  handedOver: "Handed to the recipient's Lagemodul. Trace it there, or at the sender's, to see the rest.",
  turnedAway: "TURNED AWAY, with the code shown above. The sender's status gives the reason.",
  inbox: "WAITING in the recipient's inbox: its system has not committed it. Check that system, or telephone.",
  expired: "NOT CONFIRMED by its deadline. Send it again, or telephone.",
  refused: "REFUSED. The sender's status gives the reason.",
  delivered: "Delivered.",
};

function profilesOf({ admin, demo }: TraceOptions): [name: string, profile: AdminProfile][] {
  if (admin) return admin.map((file) => [file, readAdminProfile(file)]);
  if (demo !== undefined) return Object.entries(readDemoManifest(demo).management);
  throw new VidalError("INVALID_REQUEST", "Say which services to ask: --admin FILE..., or --demo DIR.");
}

function stepsText(traces: ServiceTrace[]): string {
  const steps = traces.flatMap(({ service, steps }) => steps.map((step) => ({ service, ...step })));
  const rows = steps
    .sort((a, b) => a.time.localeCompare(b.time))
    .map(({ time, service, step, recipients = [], peer, statusCode, code }) => [
      formatTime(time)?.replace(/:\d\d(?= )/, `$&${time.slice(19, 23)}`),
      service,
      [MESSAGE_STEPS[step], statusCode && `(status ${statusCode})`, code && `(code ${code})`].filter(Boolean).join(" "),
      recipients.length > 1 ? `${recipients.length} recipients` : (recipients[0] ?? peer),
    ]);
  return formatTable(["Time", "At", "Step", "For"], rows, "No step is in the logs.");
}

function unfinishedText({ service, searchedFrom }: ServiceTrace): string {
  const reach = searchedFrom ? `its log from ${searchedFrom} (UTC) on` : "a part of its latest log file";
  return `${service} had time to search only ${reach}. For an older message, search its folder "logs" for the id.`;
}

/**
 * Asks every service for the message's steps. A service that does not answer is named, and the others' answers are
 * still shown.
 */
export async function traceMessage(messageId: string, options: TraceOptions): Promise<void> {
  const unanswered: string[] = [];
  const answers = profilesOf(options).map(async ([name, profile]) => {
    try {
      return [await withConnection(new ServiceAdmin(profile), (admin) => admin.trace(messageId))];
    } catch (error) {
      unanswered.push(`${name} gave no answer: ${errorMessage(error)}`);
      return [];
    }
  });
  const traces = (await Promise.all(answers)).flat();
  const unfinished = traces.filter(({ cutShort }) => cutShort).map(unfinishedText);
  const services = traces.filter(({ steps, outbox }) => steps.length > 0 || outbox);
  if (services.length === 0) {
    const advice = `Check the id, ask the sender's Lagemodul, and see that "logLevel" is info.`;
    throw new VidalError(
      "NOT_FOUND",
      [`No service that answered knows this id. ${advice}`, ...unfinished, ...unanswered].join("\n"),
    );
  }
  const recipients = whereabouts(services);
  const verdicts = recipients.map(({ recipient, place }) => oneLine(`${recipient}: ${VERDICTS[place]}`));
  const text = [stepsText(services), verdicts.join("\n"), [...unfinished, ...unanswered].map(oneLine).join("\n")];
  printResult(options, { messageId, recipients, services, unfinished, unanswered }, text.filter(Boolean).join("\n\n"));
}
