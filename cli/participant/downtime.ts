import { VidalError } from "../../common/base/errors.js";
import { readTime } from "../../ldb/tables/cell-time.js";
import { asParticipant, type ParticipantCommandOptions } from "../connect/as-participant.js";
import { printNote, printResult } from "../output/print.js";
import { downtimeText } from "../output/status-text.js";

export interface DowntimeOptions extends ParticipantCommandOptions {
  from?: string;
  until?: string;
  minutes?: number;
  reason?: string;
  clear?: boolean;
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
