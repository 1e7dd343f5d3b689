import type { HistoryEvent, EventKind } from "./events.js";

/** One message in one inbox, however often it was read. */
export interface InboxItem extends HistoryEvent<"read"> {
  committedAt?: number;
  refused?: boolean;
  /** The commit was turned down, after a try whose outcome is unknown. */
  inDoubt?: boolean;
  /** When the commit or refusal was first answered. */
  settledAt?: number;
}

export function groupBy<T>(items: T[], keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

export const sameSet = (a: string[], b: string[]): boolean => a.length === b.length && a.every((x) => b.includes(x));

/**
 * A history, indexed for the questions that the rules ask. Every `id` here is a message id.
 *
 * A "call" is a request to send that was answered with 200. A "send" is a call that started a delivery: the first under
 * its id, or a resend after a failure. Any other call only repeats an earlier send, and owes no further status.
 */
export class HistoryIndex {
  readonly setup: HistoryEvent<"setup">;
  /** Every call, by message id. */
  readonly calls: Map<string, HistoryEvent<"send">[]>;
  readonly items: InboxItem[];
  /** The inbox items that are messages, by message id. */
  readonly deliveries: Map<string, InboxItem[]>;
  /** The inbox items that are statuses, by the id of the message that they report on. */
  readonly statuses: Map<string, InboxItem[]>;
  readonly archived: Map<string, HistoryEvent<"archived">[]>;
  private readonly byKind: Map<string, HistoryEvent[]>;
  private readonly removed: Set<string>;
  private readonly memberships: Map<string, HistoryEvent<"membership">[]>;
  private readonly views: Map<string, HistoryEvent<"view">[]>;

  constructor(readonly events: HistoryEvent[]) {
    this.byKind = groupBy(events, ({ kind }) => kind);
    const [setup] = this.all("setup");
    if (!setup) throw new Error('The history has no "setup" line, so it is not that of a fault run.');
    this.setup = setup;
    this.calls = groupBy(this.all("send"), ({ id }) => id);
    this.items = itemsIn(events);
    this.deliveries = groupBy(
      this.items.filter(({ message }) => message),
      ({ id }) => id,
    );
    this.statuses = groupBy(
      this.items.filter(({ status }) => status),
      ({ status }) => status!.id,
    );
    this.archived = groupBy(this.all("archived"), ({ id }) => id);
    this.removed = new Set(this.all("removed").map(({ oid }) => oid));
    this.memberships = groupBy(this.all("membership"), ({ group }) => group);
    this.views = groupBy(this.all("view"), ({ lagemodul, group }) => `${lagemodul} ${group}`);
  }

  all<K extends EventKind>(kind: K): HistoryEvent<K>[] {
    return (this.byKind.get(kind) ?? []) as HistoryEvent<K>[];
  }

  /**
   * Whether a restore made this participant's Lagemodul forget some of the time from `began` to `ended`. That is the
   * one exception to the promise of delivery: such messages may be missing or come again.
   */
  forgottenByRestore(oid: string, began: number, ended = began): boolean {
    return this.all("restored").some(
      ({ lagemodul, copiedAt, t }) => lagemodul === this.setup.homes[oid] && ended >= copiedAt && began <= t,
    );
  }

  /** Whether a restore made the sender forget a send or a status of this message, or the recipient forget its fate. */
  touchedByRestore(id: string, recipient: string): boolean {
    const items = [...this.deliveriesTo(id, recipient), ...this.statusesFor(id, recipient)];
    return (
      (this.calls.get(id) ?? []).some(({ from, began, t }) => this.forgottenByRestore(from, began, t)) ||
      items.some(({ by, t, settledAt }) => this.forgottenByRestore(by, t, settledAt))
    );
  }

  wasRemoved(oid: string): boolean {
    return this.removed.has(oid);
  }

  /** The calls that started a delivery. A mere repeat is known by having the `sentDate` of an earlier call. */
  sends(id: string): HistoryEvent<"send">[] {
    const answered = (this.calls.get(id) ?? []).filter(({ givenUp }) => !givenUp);
    if (answered.length < 2) return answered;
    return [...groupBy(answered, ({ sentDate }) => sentDate).values()].map(([first]) => first!);
  }

  /** The sends that the promise of delivery covers, which leaves out those that a restore made the sender forget. */
  promisedSends(id: string): HistoryEvent<"send">[] {
    return this.sends(id).filter(({ from, began, t }) => !this.forgottenByRestore(from, began, t));
  }

  /** How many sends there can have been at most. Each try that got no answer may have been a send of its own. */
  maxSends(id: string): number {
    return (this.calls.get(id) ?? []).reduce((sum, { doubts }) => sum + doubts, this.sends(id).length);
  }

  statusesFor(id: string, recipient: string): InboxItem[] {
    return (this.statuses.get(id) ?? []).filter(({ status }) => status!.recipient === recipient);
  }

  confirmed(id: string, recipient: string): boolean {
    return this.statusesFor(id, recipient).some(({ status }) => status!.code === 200);
  }

  /** When the recipient first began a commit of this message that has certainly taken effect, or Infinity. */
  certainCommitAt(id: string, recipient: string): number {
    const certain = this.deliveriesTo(id, recipient).filter(({ inDoubt }) => !inDoubt);
    return Math.min(...certain.map(({ committedAt = Infinity }) => committedAt));
  }

  deliveriesTo(id: string, recipient: string): InboxItem[] {
    return (this.deliveries.get(id) ?? []).filter(({ by }) => by === recipient);
  }

  /**
   * Every list of recipients that the sender's Lagemodul can have used for a send. For a group there is one for each
   * version that is neither older than the version it was last seen to have, nor begun after the send was answered.
   */
  possibleRecipientLists({ from, to, began, t }: HistoryEvent<"send">): string[][] {
    const changes = this.memberships.get(to);
    if (!changes) return [[to]];
    const seen = this.views
      .get(`${this.setup.homes[from]} ${to}`)
      ?.findLast((view) => view.t < began && !this.forgottenByRestore(from, view.t));
    // A group that was merely signed again has a higher version than the change that gave it its members.
    const isCurrent = ({ version = Infinity, members }: HistoryEvent<"membership">): boolean =>
      !seen || version >= seen.version || sameSet(members, seen.members);
    return changes
      .filter((change) => change.began <= t && isCurrent(change))
      .map(({ members }) => members.filter((oid) => oid !== from));
  }

  /** The participants that are recipients of a send, whichever version of the group was used. */
  certainRecipients(send: HistoryEvent<"send">): string[] {
    const [first = [], ...others] = this.possibleRecipientLists(send);
    return first.filter((oid) => others.every((list) => list.includes(oid)));
  }
}

/**
 * Merges repeated reads of one message under one sequence id into one item, and notes when it was committed or refused.
 */
function itemsIn(events: HistoryEvent[]): InboxItem[] {
  const items: InboxItem[] = [];
  const current = new Map<string, InboxItem>();
  for (const event of events) {
    if (event.kind === "read" && current.get(`${event.by} ${event.sequence}`)?.id !== event.id) {
      items.push({ ...event });
      current.set(`${event.by} ${event.sequence}`, items.at(-1)!);
    } else if (event.kind === "settling" || event.kind === "settled" || event.kind === "unsettled") {
      for (const item of event.sequences.flatMap((sequence) => current.get(`${event.by} ${sequence}`) ?? []))
        noteSettlement(item, event);
    }
  }
  return items;
}

function noteSettlement(item: InboxItem, event: HistoryEvent<"settling" | "settled" | "unsettled">): void {
  if (event.kind === "settled") item.settledAt ??= event.t;
  else if (event.kind === "settling" && event.refused) item.refused = true;
  else if (event.kind === "settling") item.committedAt ??= event.t;
  else if (event.doubts > 0) item.inDoubt = true;
  else if (item.settledAt === undefined) item.committedAt = undefined;
}
