/** The work behind a participant's `vidal registry`, `showParticipantStatus`, `announceDowntime`, `ping` and `connection-test`. */
import type { VidalClient } from "../../client/client.js";
import { VidalError } from "../../common/base/errors.js";
import type { MessageState, RegistryEntry } from "../../common/protocol/http/client-api.js";
import { asParticipant, type ParticipantOptions } from "../connect/as-participant.js";
import { readTime } from "../../ldb/tables/cell-time.js";
import { oneLine, printNote, printResult, type OutputOptions } from "../output/print.js";
import { downtimeText, printConnectionTests, lagemodulStatusText, formatTable, formatTime } from "../output/format.js";

export type ParticipantCommandOptions = ParticipantOptions & OutputOptions;

export interface PingOptions extends ParticipantCommandOptions {
  timeout?: number;
}

export interface DowntimeOptions extends ParticipantCommandOptions {
  from?: string;
  until?: string;
  minutes?: number;
  reason?: string;
  clear?: boolean;
}

const folded = (text: string): string => text.normalize("NFC").toLowerCase();

export async function listRegistry(search: string | undefined, options: ParticipantCommandOptions): Promise<void> {
  const matches = ({ id, ags = "", systemName, operatorName, operatorShortName }: RegistryEntry): boolean =>
    [id, ags, systemName, operatorName, operatorShortName].some((text) => folded(text).includes(folded(search ?? "")));
  const entries = (await asParticipant(options, ({ client }) => client.registry()))
    .filter(matches)
    .sort((a, b) => a.id.localeCompare(b.id, "en", { numeric: true }));
  const rows = entries.map(({ id, systemName, operatorName, status, techSupport, downtime }) => [
    id,
    systemName,
    operatorName,
    status,
    techSupport.phone,
    downtimeText(downtime),
  ]);
  const head = ["OID", "System", "Operator", "Status", "Support", ""];
  printResult(options, { entries }, formatTable(head, rows, "No entry matches."));
}

function messageText({ messageId, destination, acceptedAt, deadline, recipients }: MessageState): string {
  const rows = recipients.map(({ oid, state, committedAt, storedAt, offeredAt, statusCode, reason = "" }) => [
    oid,
    state,
    formatTime(committedAt ?? storedAt ?? offeredAt),
    statusCode,
    reason,
  ]);
  const head = `Message ${messageId} to ${destination}, accepted ${formatTime(acceptedAt)}, due ${formatTime(deadline)}`;
  return `${head}\n\n${formatTable(["Recipient", "State", "Since", "Status", ""], rows, "It has no recipients.")}`;
}

export function showParticipantStatus(
  messageId: string | undefined,
  options: ParticipantCommandOptions,
): Promise<void> {
  return asParticipant(options, async ({ client }) => {
    if (messageId === undefined) {
      const state = await client.status();
      printResult(options, state, lagemodulStatusText(state));
    } else {
      const state = await client.messageState(messageId);
      printResult(options, state, messageText(state));
    }
  });
}

function timeOf(flag: string, text: string): string {
  const time = readTime(text.trim(), { note: printNote });
  if (typeof time === "string") return time;
  throw new VidalError("INVALID_REQUEST", `${flag} ${time.complaint}`);
}

function downtimeOf({ minutes, reason, ...given }: DowntimeOptions): { from: string; until: string; reason: string } {
  if (!reason || (given.until === undefined && minutes === undefined)) {
    throw new VidalError("INVALID_REQUEST", "Give --reason with --until or --minutes, or withdraw it with --clear.");
  }
  const from = given.from === undefined ? new Date().toISOString() : timeOf("--from", given.from);
  const until =
    given.until === undefined
      ? new Date(Date.parse(from) + minutes! * 60_000).toISOString()
      : timeOf("--until", given.until);
  return { from, until, reason };
}

export async function announceDowntime(options: DowntimeOptions): Promise<void> {
  const announced = options.clear ? undefined : downtimeOf(options);
  await asParticipant(options, ({ client }) => client.announceDowntime(announced));
  const text = announced ? `The registry shows you as ${downtimeText(announced)}` : "No down-time is announced.";
  printResult(options, { downtime: announced }, text);
}

async function nodeInUse(client: VidalClient): Promise<string> {
  const node = (await client.status()).accesses.find(({ state }) => state === "ready")?.node;
  if (node) return node;
  throw new VidalError("UNAVAILABLE", `Your Lagemodul reaches no node. Have its operator run "vidal doctor".`);
}

export function ping(target: string | undefined, options: PingOptions): Promise<void> {
  return asParticipant(options, async ({ client, oidOf }) => {
    const oid = target === "node" ? await nodeInUse(client) : target && (await oidOf(target));
    const pong = await client.ping(oid, { timeoutSeconds: options.timeout });
    const info = pong.info ? `: ${oneLine(pong.info)}` : ".";
    printResult(options, pong, `${pong.oid} answered in ${pong.milliseconds} ms${info}`);
  });
}

export async function testOwnConnections(options: PingOptions): Promise<void> {
  const tests = await asParticipant(options, ({ client }) =>
    client.testConnection({ timeoutSeconds: options.timeout }),
  );
  printConnectionTests(options, tests, "Access", ({ url }) => url);
}
