/**
 * An update that overtakes its create, or a deletion that overtakes the status which allows it, has to be refused.
 * Such a change is remembered, and tried again when a change arrives that its sender had sent before it.
 */
import { applyChange, type LdbChange } from "./changes.js";
import type { StoredLdbRecord } from "./stored-record.js";
import { isRefusal, type LdbRefusal } from "./refusal.js";
import { acceptedAt } from "./change-time.js";

const MAX_REFUSED_CHANGES = 20;

export type RefusedChange = Pick<LdbChange, "action" | "at" | "fields">;

export interface RecordState {
  entry: StoredLdbRecord | undefined;
  /** This sender's refused changes to this id, in the order sent. */
  refused: RefusedChange[];
}

export function receiveChange(
  before: RecordState,
  change: LdbChange,
  now: number,
): RecordState & { refusal?: LdbRefusal } {
  const outcome = applyChange(before.entry, change, now);
  if (isRefusal(outcome)) {
    if (outcome.Code === "NOT_OWNER") return { ...before, refusal: outcome };
    const { action, at, fields } = change;
    const refused = [...before.refused, { action, at, fields }].sort((a, b) => acceptedAt(a.at) - acceptedAt(b.at));
    return { entry: before.entry, refused: refused.slice(-MAX_REFUSED_CHANGES), refusal: outcome };
  }
  let entry = outcome;
  const refused = before.refused.filter(({ action, at, fields }) => {
    if (acceptedAt(at) <= acceptedAt(change.at)) return true;
    const again = applyChange(entry, { ...change, action, at, fields }, now);
    if (!isRefusal(again)) entry = again;
    return isRefusal(again);
  });
  return { entry, refused: refused.length === before.refused.length ? before.refused : refused };
}
