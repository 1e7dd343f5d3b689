/** Tells a violation as a short story: what happened to the message that it names, and the faults of that time. */
import type { HistoryEvent } from "../chaos/checker/events.js";
import type { EpisodeResult } from "./episode.js";

const MESSAGE_ID = /0{8}-0{4}-4000-8000-0*(\d+)/g;
const OID = /\b\d+(\.\d+){3,}\b/g;
/** A longer story keeps this many lines of its beginning and of its end. */
const LINES_AT_EACH_END = 14;
/** The answer to a commit is left out if it comes within this time. */
const PROMPT_MS = 400;
/** A fault this soon after the last step may be why no further step came. */
const AFTERMATH_MS = 2000;
const FATES: Record<string, string> = {
  drop: "drops it",
  split: "keeps it from the other site",
  double: "doubles it",
  delay: "delays it",
};

interface StoryLine {
  t: number;
  text: string;
}

function describeUpload({ lagemodul, node, refused, fate }: HistoryEvent<"upload">): string {
  const conduct = refused.length > 0 ? `refuses it for ${refused.join(" and ")}` : FATES[fate ?? ""];
  return `${lagemodul} uploads it to ${node}${conduct ? `, which ${conduct}` : ""}`;
}

/** The steps of one message, or of one envelope of receipts. Of a group's members, only those in `concerns` are shown. */
function stepsOf(id: string, events: HistoryEvent[], concerns: (oid: string) => boolean): StoryLine[] {
  const lines: StoryLine[] = [];
  const held = new Set<string>();
  let askedAt = 0;
  for (const event of events) {
    const tell = (text: string): number => lines.push({ t: event.t, text });
    if (event.kind === "send" && event.id === id) {
      const tries = event.doubts > 0 ? `; ${event.doubts} tries get no answer` : "";
      const text = `${event.from} sends it to ${event.to}, with a timeout of ${event.askedSeconds} s${tries}`;
      lines.push({ t: event.began, text });
    } else if (event.kind === "upload" && (event.receipts === id || event.ids.includes(id))) {
      if (event.recipients.some(concerns)) tell(describeUpload(event));
    } else if (event.kind === "read" && event.status?.id === id) {
      const { code, recipient, reason } = event.status;
      if (concerns(recipient)) tell(`${event.by} reads status ${code} for ${recipient}${reason ? `: ${reason}` : ""}`);
    } else if (event.kind === "read" && event.id === id && concerns(event.by)) {
      held.add(`${event.by} ${event.sequence}`);
      tell(`${event.by} reads it as number ${event.sequence}`);
    } else if (event.kind === "read") {
      held.delete(`${event.by} ${event.sequence}`);
    } else if (event.kind === "settling" || event.kind === "settled" || event.kind === "unsettled") {
      const sequence = event.sequences.find((each) => held.has(`${event.by} ${each}`));
      if (sequence === undefined) continue;
      if (event.kind === "settling") {
        tell(`${event.by} ${event.refused ? "refuses" : "commits"} number ${sequence}`);
        askedAt = event.t;
      } else if (event.kind === "unsettled") tell(`${event.by} is turned down`);
      else if (event.t - askedAt > PROMPT_MS) tell(`${event.by} gets its answer only now`);
    }
  }
  return lines.sort((a, b) => a.t - b.t);
}

/** The faults that were under way between two times. */
function faultsBetween(
  from: number,
  to: number,
  events: HistoryEvent[],
  isInvolved: (target?: string) => boolean,
): StoryLine[] {
  return events.flatMap((event, index) => {
    if (event.kind !== "fault" || event.t > to || !isInvolved(event.target)) return [];
    const healed = events.find((later, i) => i > index && later.kind === "healed" && later.name === event.name);
    if (healed && healed.t < from) return [];
    const seconds = healed ? ((healed.t - event.t) / 1000).toFixed(1) : "0.0";
    return [{ t: event.t, text: `FAULT: ${event.name}${seconds === "0.0" ? "" : `, for ${seconds} s`}` }];
  });
}

/** Steps that follow each other with the same words become one line. */
function withoutRepeats(lines: StoryLine[]): StoryLine[] {
  return lines.flatMap((line, index) => {
    if (lines[index - 1]?.text === line.text) return [];
    let count = 1;
    while (lines[index + count]?.text === line.text) count++;
    const seconds = ((lines[index + count - 1]!.t - line.t) / 1000).toFixed(1);
    return count === 1 ? line : { ...line, text: `${line.text} (${count} times in ${seconds} s)` };
  });
}

function shortened(lines: string[]): string[] {
  const surplus = lines.length - 2 * LINES_AT_EACH_END;
  if (surplus <= 1) return lines;
  return [...lines.slice(0, LINES_AT_EACH_END), `  … ${surplus} more steps …`, ...lines.slice(-LINES_AT_EACH_END)];
}

export function tellStory(violation: string, { events, names }: Pick<EpisodeResult, "events" | "names">): string[] {
  const { homes } = events[0] as HistoryEvent<"setup">;
  const named: string[] = violation.match(OID) ?? [];
  const id = /^(\S+): /.exec(violation)?.[1] ?? "";
  const steps = stepsOf(id, events, (oid) => named.length === 0 || named.includes(oid));
  const parties = [violation, ...steps.map(({ text }) => text)].flatMap((text) => text.match(OID) ?? []);
  const involved = new Set(parties.flatMap((oid) => [oid, homes[oid] ?? oid]));
  const isInvolved = (target?: string): boolean => (target ? involved.has(target) : steps.length > 0);
  const isUnfinished = !steps.some(({ text }) => text.includes("reads status"));
  const faults = faultsBetween(
    steps[0]?.t ?? 0,
    isUnfinished ? Infinity : steps.at(-1)!.t + AFTERMATH_MS,
    events,
    isInvolved,
  );
  const lines = withoutRepeats([...steps, ...faults].sort((a, b) => a.t - b.t)).map(
    ({ t, text }) => `${(t / 1000).toFixed(3).padStart(9)} s  ${text}`,
  );
  const nameOf = (oid: string): string => names[oid] ?? (oid.includes("1.2.3.2.") ? "a group" : oid);
  return [violation, ...shortened(lines)].map((line) => line.replace(MESSAGE_ID, "Message $1").replace(OID, nameOf));
}
