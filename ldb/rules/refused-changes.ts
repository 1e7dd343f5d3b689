/**
 * Gives a second chance to a change that was refused only because it overtook another. An update may arrive before its
 * create, or a deletion before the status that allows it. The LDB cannot know that the earlier message is still to
 * come, so it answers with an error.
 *
 * It also remembers the refused change. When a change to the same id succeeds that the same sender had sent before it,
 * the refused one is tried again, with no further answer. The record then ends up as if both had arrived in order. A
 * change that was sent after the refused one does not revive it: that refusal was right.
 */
import { acceptedAt } from "./change-time.js";
import { applyChange, type LdbChange } from "./changes.js";
import { isRefusal, type LdbRefusal } from "./refusal.js";
import type { StoredLdbRecord } from "./stored-record.js";

const MAX_REFUSED_CHANGES = 20;

export type RefusedChange = Pick<LdbChange, "action" | "at" | "fields">;

export interface RecordState {
  stored: StoredLdbRecord | undefined;
  /** One sender's refused changes to this id, in the order in which they were sent. */
  refused: RefusedChange[];
}

/**
 * Applies a change, and then the refused changes that had overtaken it. If the list of refused changes stays the same,
 * the same array is returned, so that the caller need not store it again.
 */
export function receiveChange(
  before: RecordState,
  change: LdbChange,
  now: number,
): RecordState & { refusal?: LdbRefusal } {
  const outcome = applyChange(before.stored, change, now);
  if (isRefusal(outcome)) {
    if (outcome.Code === "NOT_OWNER") return { ...before, refusal: outcome };
    const { action, at, fields } = change;
    const refused = [...before.refused, { action, at, fields }].sort((a, b) => acceptedAt(a.at) - acceptedAt(b.at));
    return { stored: before.stored, refused: refused.slice(-MAX_REFUSED_CHANGES), refusal: outcome };
  }
  let stored = outcome;
  const refused = before.refused.filter(({ action, at, fields }) => {
    if (acceptedAt(at) <= acceptedAt(change.at)) return true;
    const again = applyChange(stored, { ...change, action, at, fields }, now);
    if (!isRefusal(again)) stored = again;
    return isRefusal(again);
  });
  return { stored, refused: refused.length === before.refused.length ? before.refused : refused };
}
