/** The rules that need a view of the wire and of every clock, which only a simulation has. */
import type { HistoryEvent } from "./events.js";
import { groupBy, type HistoryIndex } from "./history-index.js";

/** After the last fault, everything must have come to rest within this time. The longest backoff is 10 minutes. */
export const SETTLING_MS = 11 * 60_000;
/** A network is at rest when nothing waits, and nothing has been uploaded for this long. */
export const QUIET_MS = 15_000;

/**
 * How often one thing may be uploaded for one recipient within `windowMs`. A backoff that doubles from a second needs
 * about half of `steady`. Each change of a link at either end is a reason to start the backoff again.
 */
const COPIES = { windowMs: 20_000, steady: 12, perLinkChange: 2 };
/** A Lagemodul's clock counts whole milliseconds. */
const CLOCK_TICK_MS = 2;

/**
 * Each 502 needs a refusal of its own, and each 504 a deadline of its own that has passed. Otherwise the outcome of one
 * send could pass for that of the next. And a message that a recipient commits at any time does not end with a 502.
 */
export function* statusesHaveCauses(history: HistoryIndex): Iterable<string> {
  for (const [id, all] of history.statuses) {
    if (all.every(({ status }) => status!.code === 200)) continue;
    const calls = history.calls.get(id) ?? [];
    const deadlines = calls.flatMap(({ began, timeoutSeconds, askedSeconds = timeoutSeconds, doubts }) =>
      Array<number>(1 + doubts).fill(began + askedSeconds * 1000 - CLOCK_TICK_MS),
    );
    for (const [recipient, statuses] of groupBy(all, ({ status }) => status!.recipient)) {
      if (history.touchedByRestore(id, recipient)) continue;
      const items = history.deliveriesTo(id, recipient);
      const seen = { 502: 0, 504: 0 };
      for (const { status, by, t } of statuses) {
        const { code } = status!;
        if (code !== 502 && code !== 504) continue;
        seen[code]++;
        if (history.wasRemoved(recipient)) continue;
        const refusals = items.filter((item) => item.refused && item.t <= t).length;
        if (code === 502 && seen[code] > refusals)
          yield `${id}: ${seen[code]} statuses 502, and ${recipient} had refused it ${refusals} times`;
        const leapt = history
          .all("leap")
          .some((leap) => leap.lagemodul === history.setup.homes[by] && leap.t <= t && leap.t >= calls[0]!.began);
        if (code === 504 && !leapt && seen[code] > deadlines.filter((deadline) => deadline <= t).length)
          yield `${id}: status 504 for ${recipient} before the deadline`;
      }
      const { status, by } = statuses.at(-1)!;
      if (status!.code === 502 && !history.wasRemoved(by) && history.certainCommitAt(id, recipient) < Infinity)
        yield `${id}: the last status is 502, and ${recipient} committed it`;
    }
  }
}

export function* trafficIsBounded(history: HistoryIndex): Iterable<string> {
  const uploadsOf = new Map<string, HistoryEvent<"upload">[]>();
  for (const upload of history.all("upload")) {
    for (const id of upload.receipts ? [upload.receipts] : upload.ids) {
      const uploads = uploadsOf.get(id);
      if (uploads) uploads.push(upload);
      else uploadsOf.set(id, [upload]);
    }
  }
  for (const [id, uploads] of uploadsOf) {
    if (uploads.length <= COPIES.steady) continue;
    for (const recipient of new Set(uploads.flatMap(({ recipients }) => recipients))) {
      const times = uploads.filter(({ recipients }) => recipients.includes(recipient)).map(({ t }) => t);
      const ends = [uploads[0]!.lagemodul, history.setup.homes[recipient] ?? recipient];
      const linkChanges = history.all("link").flatMap(({ lagemodul, t }) => (ends.includes(lagemodul) ? t : []));
      for (const from of times) {
        const within = (t: number): boolean => t >= from && t < from + COPIES.windowMs;
        const copies = times.filter(within).length;
        const sends = Math.max(1, history.maxSends(id));
        if (copies <= sends * COPIES.steady + COPIES.perLinkChange * linkChanges.filter(within).length) continue;
        const what = uploads[0]!.receipts ? "these receipts were " : "";
        yield `${id}: ${what}uploaded ${copies} times for ${recipient} within ${COPIES.windowMs / 1000} s`;
        break;
      }
    }
  }
}

export function* everythingSettles(history: HistoryIndex): Iterable<string> {
  const end = history.all("end").at(-1);
  if (!end) {
    yield "The run did not come to its end";
    return;
  }
  const after = `${Math.round((end.t - (history.all("healed").at(-1)?.t ?? 0)) / 1000)} s after the last fault`;
  for (const [place, count] of Object.entries(end.waiting)) yield `${count} still wait in ${place}, ${after}`;
  const late = ({ t }: { t: number }): boolean => t > end.t - QUIET_MS;
  const upload = history.all("upload").find(late);
  if (upload) yield `${upload.receipts ?? upload.ids[0]}: still being uploaded, ${after}`;
  const link = history.all("link").find(late);
  if (link) yield `The link of ${link.lagemodul} to ${link.node} still changes ${after}: ${link.reason ?? link.change}`;
}
