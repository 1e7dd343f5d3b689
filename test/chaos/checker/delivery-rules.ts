/** The rules that make up the promise of delivery. Each yields one line of text for every violation that it finds. */
import type { HistoryEvent } from "./events.js";
import { groupBy, sameSet, type HistoryIndex } from "./history-index.js";

/** A message must be delivered if its deadline lies at least this long after the last fault has healed. */
const RECOVERY_MS = 60_000;

/** The ids of the messages whose statuses can be seen. A sender that was removed can no longer read its inbox. */
function observableIds(history: HistoryIndex): string[] {
  return [...history.calls].filter(([, [first]]) => !history.wasRemoved(first!.from)).map(([id]) => id);
}

export function* everySendIsReported(history: HistoryIndex): Iterable<string> {
  for (const id of observableIds(history)) {
    const sends = history.promisedSends(id);
    const owed = sends.flatMap((send) => history.certainRecipients(send));
    for (const [recipient, { length }] of groupBy(owed, (oid) => oid)) {
      // Once a recipient is confirmed, a resend leaves it out.
      const got = history.statusesFor(id, recipient).length;
      if (got < length && !history.confirmed(id, recipient))
        yield `${id}: ${length} sends to ${recipient}, and ${got} statuses`;
    }
    const reported = [...new Set(history.statuses.get(id)?.map(({ status }) => status!.recipient))];
    const lists = sends[0] && history.maxSends(id) === 1 ? history.possibleRecipientLists(sends[0]) : [];
    if (lists.length > 1 && !lists.some((list) => sameSet(list, reported)))
      yield `${id}: statuses came for [${reported.join(", ")}], which is no version of the group`;
  }
}

export function* oneStatusPerSend(history: HistoryIndex): Iterable<string> {
  for (const [id, all] of history.statuses) {
    const from = history.calls.get(id)?.[0]?.from;
    if (all.some(({ by }) => by !== from)) yield `${id}: a status went to someone who did not send it`;
    const remembered = all.filter(({ by, t }) => !history.forgottenByRestore(by, t));
    for (const [recipient, statuses] of groupBy(remembered, ({ status }) => status!.recipient)) {
      const codes = statuses.map(({ status }) => status!.code);
      if (codes.length > history.maxSends(id) || codes.slice(0, -1).includes(200))
        yield `${id}: statuses ${codes.join(", ")} for ${recipient} after ${history.maxSends(id)} sends`;
    }
  }
}

export function* noneTwice(history: HistoryIndex): Iterable<string> {
  for (const [id, all] of history.deliveries) {
    for (const [recipient, items] of groupBy(all, ({ by }) => by)) {
      // A message that its recipient refused gets another chance with each resend.
      const earlier = items
        .slice(0, -1)
        .filter((item) => !history.forgottenByRestore(recipient, item.t, item.settledAt));
      if (earlier.some(({ refused }) => !refused) || earlier.length >= Math.max(1, history.maxSends(id)))
        yield `${id}: ${recipient} got it as ${items.map(({ sequence }) => sequence).join(" and ")}`;
    }
  }
  const settledAt = new Map<string, number>();
  for (const event of history.events) {
    if (event.kind === "settled") for (const each of event.sequences) settledAt.set(`${event.by} ${each}`, event.t);
    if (event.kind !== "read") continue;
    const t = settledAt.get(`${event.by} ${event.sequence}`);
    if (t !== undefined && !history.forgottenByRestore(event.by, t))
      yield `${event.id}: ${event.by} got ${event.sequence} again after committing it`;
  }
}

export function* noneAltered(history: HistoryIndex): Iterable<string> {
  for (const { id, by, message } of history.all("read")) {
    const sent = history.calls.get(id)?.[0];
    if (message && sent?.digest !== message.digest) yield `${id}: ${by} got what was ${sent ? "not" : "never"} sent`;
  }
}

export function* noneToOutsiders(history: HistoryIndex): Iterable<string> {
  for (const [id, calls] of history.calls) {
    const sends = [...history.sends(id), ...calls.filter(({ doubts }) => doubts > 0)];
    const allowed = new Set(sends.flatMap((send) => history.possibleRecipientLists(send).flat()));
    const reached = (history.deliveries.get(id) ?? []).map(({ by }) => by);
    if (history.archived.has(id)) reached.push(history.setup.ldd);
    for (const oid of reached) if (!allowed.has(oid)) yield `${id}: ${oid} got it, and was no recipient`;
  }
}

/** The LDD and the LDB record no commits in the history, so state-rules.ts checks their statuses by what they hold. */
export function* statusesAreTrue(history: HistoryIndex): Iterable<string> {
  const { ldd, ldb } = history.setup;
  for (const item of history.items) {
    const { status, by, t } = item;
    if (!status || [ldd, ldb].includes(status.recipient)) continue;
    const { id, recipient, code } = status;
    const committed = history.deliveriesTo(id, recipient).some(({ committedAt = Infinity }) => committedAt <= t);
    if (code === 200 && !committed) yield `${id}: status 200, and ${recipient} had not committed it`;
    if (code !== 502 || history.certainCommitAt(id, recipient) > t || history.touchedByRestore(id, recipient)) continue;
    // The status of a refused send may be read only after a resend has been committed. That has a status of its own.
    const isFollowed = history.statusesFor(id, recipient).at(-1) !== item || history.wasRemoved(by);
    if (!isFollowed || !history.deliveriesTo(id, recipient).some(({ refused }) => refused))
      yield `${id}: status 502, and ${recipient} had committed it`;
  }
}

/** Without this rule, a network that answered everything with 504 would pass. */
export function* deliveredGivenTime(history: HistoryIndex): Iterable<string> {
  const calmFrom = history.all("healed").at(-1)?.t ?? 0;
  for (const id of observableIds(history)) {
    for (const send of history.promisedSends(id)) {
      if (!send.mustArrive && send.began + send.timeoutSeconds * 1000 < calmFrom + RECOVERY_MS) continue;
      for (const recipient of history.certainRecipients(send)) {
        if (history.confirmed(id, recipient) || history.wasRemoved(recipient)) continue;
        if (endedInRefusal(history, send, recipient)) continue;
        const last = history.statusesFor(id, recipient).at(-1)?.status;
        yield `${id}: ${recipient} had time, and the status is ${last?.code ?? "missing"} ${last?.reason ?? ""}`;
      }
    }
  }
}

function endedInRefusal(history: HistoryIndex, send: HistoryEvent<"send">, recipient: string): boolean {
  const { id, began } = send;
  const items = history.deliveriesTo(id, recipient);
  const statuses = history.statusesFor(id, recipient).filter(({ t }) => t > began);
  const wasResent = history.calls.get(id)!.some((call) => call !== send && call.t >= began);
  // A send that was refused has had its answer, whatever becomes of a resend or of a copy after a restore.
  const from = wasResent || history.touchedByRestore(id, recipient) ? 0 : -1;
  return (
    items.slice(from).some(({ refused }) => refused) && statuses.slice(from).some(({ status }) => status!.code === 502)
  );
}

export function* restoresAreAnnounced(history: HistoryIndex): Iterable<string> {
  const inboxes = groupBy(history.items, ({ by }) => by);
  for (const [oid, items] of inboxes) {
    for (const [sequence, { length }] of groupBy(items, (item) => String(item.sequence)))
      if (length > 1) yield `${oid} got different messages as ${sequence}`;
    const restores = history.all("restored").filter(({ lagemodul }) => lagemodul === history.setup.homes[oid]);
    const notices = items.filter(({ notice }) => notice === "restored");
    const missed = notices.length < restores.length && !history.wasRemoved(oid);
    if (missed || notices.length > restores.length)
      yield `${oid} heard of ${notices.length} of ${restores.length} restores`;
    for (const { t } of restores) {
      const highest = items.reduce((most, item) => (item.t <= t ? Math.max(most, item.sequence) : most), 0);
      const notice = notices.find((item) => item.t > t);
      if (notice && notice.sequence <= highest + 1) yield `${oid}: sequenceIds did not jump beyond ${highest}`;
    }
  }
}
