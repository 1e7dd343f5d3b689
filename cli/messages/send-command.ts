import { Option, type Command } from "commander";
import type { VidalClient } from "../../client/client.js";
import { pause } from "../../common/base/time/wait.js";
import type { Ack, RecipientState } from "../../common/protocol/http/client-api.js";
import { asParticipant, withParticipantOptions, type ParticipantOptions } from "../connect/as-participant.js";
import { encodingOption, wholeNumber } from "../options.js";
import { print, printResult } from "../output/print.js";

interface SendOptions extends ParticipantOptions {
  to: string;
  type: string;
  timeout?: number;
  ack?: Ack;
  messageId?: string;
  appVersion?: string;
  encoding?: string;
  wait?: boolean;
  json?: boolean;
}

const EXAMPLES = `
Examples:
  vidal send meldung.json --demo demo --as mettmann --to koeln --type vidal_reports/situationReport
  vidal send - --profile els.json --to ldb --type vidal_units/unitLke --wait < einheit.json`;

export function addSendCommand(program: Command): void {
  withParticipantOptions(program.command("send"))
    .description("send a JSON file's content, unchanged, as one message")
    .argument("<file>", "a JSON file, or - for standard input")
    .requiredOption("--to <name|oid>", "a participant's or group's OID, ldd, ldb, or a name in the demo")
    .requiredOption("--type <appId/schemaId>", "the message's type, such as vidal_reports/situationReport")
    .option("--timeout <seconds>", "how long delivery is tried (default: 3600)", wholeNumber(10, 86_400))
    .addOption(
      new Option("--ack <statuses>", "which delivery statuses come to your inbox").choices(["ALL", "NACK", "NONE"]),
    )
    .option("--message-id <uuid>", "sending again under the same id never delivers twice")
    .option("--app-version <version>", "the application's version (default: 1.0)")
    .addOption(encodingOption())
    .option("--wait", "wait until every recipient has committed it or the timeout has passed; exit 1 unless all did")
    .option("--json", "print the accepted envelope; with --wait, also its recipients' states")
    .addHelpText("after", EXAMPLES)
    .action(send);
}

async function send(path: string, options: SendOptions): Promise<void> {
  const { readJsonFile } = await import("../files/json-file.js");
  const { text } = await readJsonFile(path, options.encoding);
  await asParticipant(options, async ({ client, oidOf }) => {
    const { timeout: timeoutSeconds, ack, messageId, appVersion } = options;
    const destination = await oidOf(options.to);
    const sent = await client.sendText(destination, options.type, text, { timeoutSeconds, ack, messageId, appVersion });
    const accepted = `Message ${sent.messageId} to ${destination} is accepted.`;
    if (!options.wait) {
      printResult(options, sent, accepted);
      return;
    }
    if (!options.json) print(`${accepted} Waiting for its delivery.`);
    const recipients = await waitForFinalStates(client, sent.messageId);
    printResult(options, { ...sent, recipients }, recipients.map(recipientText).join("\n") || "It has no recipients.");
    if (recipients.some(({ state }) => state !== "committed")) process.exitCode = 1;
  });
}

/**
 * Polls the message's state and leaves the inbox alone, so that the statuses stay there for the participant's own
 * system.
 */
async function waitForFinalStates(client: VidalClient, messageId: string): Promise<RecipientState[]> {
  for (let waitMs = 50; ; waitMs = Math.min(waitMs * 1.5, 1000)) {
    const { recipients } = await client.messageState(messageId);
    if (recipients.every(({ state }) => ["committed", "expired", "refused"].includes(state))) return recipients;
    await pause(waitMs);
  }
}

function recipientText({ oid, state, reason = "" }: RecipientState): string {
  if (state === "committed") return `${oid}: delivered.`;
  if (state === "refused") return `${oid}: refused. ${reason}`.trim();
  return `${oid}: not confirmed in time. Reach the recipient another way, or send again with the same --message-id.`;
}
