import type { Command } from "commander";
import type { Message, VidalClient } from "../../client/index.js";
import { errorMessage, isTransient } from "../../common/base/errors.js";
import { printable } from "../../common/base/text/printable.js";
import { pause } from "../../common/base/time/wait.js";
import { asParticipant, withParticipantOptions, type ParticipantOptions } from "../connect/as-participant.js";
import { wholeNumber } from "../options.js";
import { printNote, writeOut } from "../output/print.js";
import { abortOnStopSignal } from "../stop-signals.js";

interface ReceiveOptions extends ParticipantOptions {
  wait?: number;
  follow?: boolean;
  keep?: boolean;
  limit?: number;
  json?: boolean;
}

const LONGEST_POLL_SECONDS = 30;
const BATCH_SIZE = 100;

const EXAMPLES = `
A message is committed, and so leaves the inbox, only after it has been written out.

Examples:
  vidal receive --demo demo --as koeln
  vidal receive --demo demo --as koeln --json --wait 10
  vidal receive --profile els.json --json --follow >> eingang.jsonl`;

export function addReceiveCommand(program: Command): void {
  withParticipantOptions(program.command("receive"))
    .description("print and commit the messages that are waiting")
    .option("--wait <seconds>", "if nothing is waiting, wait this long for a first message", wholeNumber(0, 86_400))
    .option("--follow", "go on printing messages as they arrive, until interrupted")
    .option("--keep", "commit nothing: the messages stay in the inbox")
    .option("--limit <n>", "end after this many messages", wholeNumber(1, 1_000_000_000))
    .option("--json", "one message a line: the UCRI2 item, and its parsed content in data")
    .addHelpText("after", EXAMPLES)
    .action((options: ReceiveOptions) => asParticipant(options, ({ client }) => printInbox(client, options)));
}

async function printInbox(client: VidalClient, options: ReceiveOptions): Promise<void> {
  const { follow = false, limit = Infinity, wait = 0 } = options;
  const stop = new AbortController();
  abortOnStopSignal(stop);
  const waitUntil = follow ? Infinity : performance.now() + wait * 1000;
  let printed = 0;
  let after: number | undefined;
  let unreachable = false;
  while (!stop.signal.aborted && printed < limit) {
    const waitSeconds = printed > 0 && !follow ? 0 : Math.max(0, Math.ceil((waitUntil - performance.now()) / 1000));
    let messages: Message[];
    try {
      messages = await client.receive({
        maxDelaySeconds: Math.min(waitSeconds, LONGEST_POLL_SECONDS),
        maxMessages: Math.min(limit - printed, BATCH_SIZE),
        after,
        signal: stop.signal,
      });
      unreachable = false;
    } catch (error) {
      if (stop.signal.aborted) break;
      if (!isTransient(error) || waitSeconds === 0) throw error;
      if (!unreachable) printNote(`${errorMessage(error)} Still trying.`);
      unreachable = true;
      await pause(500, stop.signal);
      continue;
    }
    if (messages.length === 0 && waitSeconds === 0) break;
    if (messages.length === 0) continue;
    // The commit removes the messages from the inbox, so it must wait until they have left this process.
    await writeOut(
      messages.map((message) => `${printable(options.json ? asJson(message) : asText(message))}\n`).join(""),
    );
    printed += messages.length;
    if (options.keep) after = messages.at(-1)?.sequenceId;
    else await commitWithRetries(client, messages, follow ? stop.signal : AbortSignal.abort());
  }
  if (printed === 0 && !options.json && !follow) printNote("Nothing is waiting.");
}

/**
 * Retries while the Lagemodul is unreachable, until `giveUp` aborts. A message that stays uncommitted would be printed
 * again.
 */
async function commitWithRetries(client: VidalClient, messages: Message[], giveUp: AbortSignal): Promise<void> {
  for (;;) {
    try {
      return await client.commit(...messages);
    } catch (error) {
      if (!isTransient(error) || giveUp.aborted) throw error;
    }
  }
}

function asJson(message: Message): string {
  return JSON.stringify({ ...message, type: undefined });
}

function asText({ sentDate, type, source, messageId, data, payload }: Message): string {
  const content = data === undefined ? payload.data : JSON.stringify(data, undefined, 2);
  return `${sentDate}  ${type}  from ${source}  id ${messageId}\n${content.replace(/^/gm, "  ")}\n`;
}
