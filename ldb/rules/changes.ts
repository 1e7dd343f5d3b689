/**
 * The rules for creating, changing and deleting a unit, resource or organisation (Feinkonzept 3.3.4.3.3 and 3.3.5.3.3).
 * The first writer owns a record, and only the owner changes or deletes it.
 *
 * Changes may arrive out of order. field-merge.ts sorts that out for single fields, and this file for whole records:
 *
 * - A deletion leaves a tombstone with its time. An older change that arrives later has no effect, so it cannot bring
 *   the record back.
 * - A deletion that is older than some of the record's changes is a late deletion. It must not destroy the newer ones.
 *   If they make a whole record, the id was deleted and created anew, and only the older fields go. If they do not, the
 *   record stays as it is, and the deletion is remembered in case the create between them is still to come.
 * - A create for an id in use is refused, unless its owner sent it before the write that made the record. It was then
 *   merely overtaken, and is merged like any older change.
 */
import { acceptedAt, isOlder, type ChangeTime } from "./change-time.js";
import type { Dataset } from "./datasets.js";
import { addLayer, flattenLayers, type Layer } from "./field-merge.js";
import type { LdbRefusal } from "./refusal.js";
import { isLive, withLayers, writtenFieldsOf, type StoredLdbRecord } from "./stored-record.js";

export interface LdbChange extends Layer {
  dataset: Dataset;
  id: string;
  sender: string;
  /** Without an action, the change creates the record if it does not exist, and otherwise updates it. */
  action?: "create" | "update" | "delete";
}

export function notFoundRefusal({ noun }: Dataset, id: string, remedy = "Check the id."): LdbRefusal {
  return { Code: "NOT_FOUND", Text: `The LDB holds no ${noun} ${id}. ${remedy}` };
}

/** Returns the stored record after this change, or the reason why the change is refused. */
export function applyChange(
  stored: StoredLdbRecord | undefined,
  change: LdbChange,
  now: number,
): StoredLdbRecord | LdbRefusal {
  const { dataset, id, action, sender } = change;
  if (!isLive(stored)) {
    if (action === "delete") return notFoundRefusal(dataset, id, "Check the id; it may have been deleted already.");
    if (action === "update") return notFoundRefusal(dataset, id, "Check the id, or create the record first.");
    return create(stored, change, now);
  }
  const anew = createAfterLateDeletion(stored, change, now);
  if (anew) return anew;
  const wasOvertaken = sender === stored.owner && acceptedAt(change.at) < stored.openedAt;
  if (action === "create" && !wasOvertaken) {
    const Text = `The ${dataset.noun} ${id} exists already. Choose another id, or, as its owner, send an update.`;
    return { Code: "ALREADY_EXISTS", Text };
  }
  if (sender !== stored.owner) {
    const Text = `The ${dataset.noun} ${id} belongs to ${stored.owner}. Ask that participant to change or delete it.`;
    return { Code: "NOT_OWNER", Text };
  }
  if (stored.deletedAt && isOlder(change.at, stored.deletedAt)) return stored;
  return action === "delete" ? remove(stored, change, now) : update(stored, change, now);
}

function missingRequiredFields({ requiredFields }: Dataset, fields: Layer["fields"]): string[] {
  return requiredFields.filter((key) => (fields[key] ?? null) === null);
}

function create(deleted: StoredLdbRecord | undefined, change: LdbChange, now: number): StoredLdbRecord | LdbRefusal {
  const { dataset, id, sender, at, fields } = change;
  const deletedAt = deleted?.deletedAt;
  if (deletedAt && isOlder(at, deletedAt)) {
    const when = `It was deleted at ${new Date(deletedAt[0]).toISOString()}, after this change was made.`;
    return notFoundRefusal(dataset, id, `${when} To create it anew, send a later AlterationDate or none.`);
  }
  const missing = missingRequiredFields(dataset, fields);
  if (missing.length > 0) {
    const Text = `The LDB holds no ${dataset.noun} ${id}, and a new one needs ${missing.join(" and ")}. Add it, or check the id.`;
    return { Code: "INCOMPLETE", Text };
  }
  return withChange({ owner: sender, layers: [], openedAt: acceptedAt(at), deletedAt, changedAt: now }, change, now);
}

function update(stored: StoredLdbRecord, change: LdbChange, now: number): StoredLdbRecord | LdbRefusal {
  const { dataset, fields } = change;
  const cleared = dataset.requiredFields.filter((key) => fields[key] === null);
  if (cleared.length > 0) {
    const Text = `Every ${dataset.noun} needs ${cleared.join(" and ")}, so null cannot clear it. Send a value, or leave it out.`;
    return { Code: "INCOMPLETE", Text };
  }
  return withChange(stored, change, now);
}

function withChange(stored: StoredLdbRecord, { dataset, id, at, fields }: LdbChange, now: number): StoredLdbRecord {
  // A change without an `AlterationDate` clears the earlier one. Otherwise an export would carry that old date, and
  // when it was edited and imported, it would count as older than the record that it came from.
  const layer = { at, fields: { ...fields, AlterationDate: fields.AlterationDate ?? null } };
  return withLayers(dataset, id, stored, addLayer(stored.layers, layer, dataset.numberedLists), now);
}

function remove(stored: StoredLdbRecord, { dataset, id, at }: LdbChange, now: number): StoredLdbRecord | LdbRefusal {
  const { deletableStatuses, noun } = dataset;
  const status = writtenFieldsOf(dataset, id, stored)[dataset.statusField ?? ""];
  if (deletableStatuses && !deletableStatuses.includes(String(status))) {
    const state = status === undefined ? "has no status" : `is in status ${status}`;
    const Text = `The ${noun} ${id} ${state}. Report one of the statuses ${deletableStatuses.join(", ")}, then delete it.`;
    return { Code: "WRONG_STATUS", Text };
  }
  if (stored.layers.some((layer) => isOlder(at, layer.at))) return applyLateDeletion(dataset, id, stored, at, now);
  return { owner: stored.owner, layers: [], openedAt: 0, deletedAt: at, changedAt: now };
}

/**
 * Drops the fields that are older than a late deletion if the newer ones make a whole record. Otherwise it only
 * remembers the deletion.
 */
function applyLateDeletion(
  dataset: Dataset,
  id: string,
  stored: StoredLdbRecord,
  at: ChangeTime,
  now: number,
): StoredLdbRecord {
  const newer = stored.layers.filter((layer) => isOlder(at, layer.at));
  if (missingRequiredFields(dataset, flattenLayers(newer, dataset.numberedLists)).length > 0)
    return { ...stored, lateDeletion: at };
  return { ...withLayers(dataset, id, stored, newer, now), deletedAt: at, lateDeletion: undefined };
}

/**
 * Completes a remembered late deletion. This handles an owner who deleted a record, created it anew and updated it,
 * where the update arrived first and the create last. Returns undefined if the change is not such a create.
 */
function createAfterLateDeletion(stored: StoredLdbRecord, change: LdbChange, now: number): StoredLdbRecord | undefined {
  const { dataset, id, at, action, sender, fields } = change;
  const { lateDeletion, owner, layers } = stored;
  if (!lateDeletion || sender !== owner || action === "update" || missingRequiredFields(dataset, fields).length > 0)
    return undefined;
  if (isOlder(at, lateDeletion) || !layers.some((layer) => isOlder(at, layer.at))) return undefined;
  return applyLateDeletion(dataset, id, withChange(stored, change, now), lateDeletion, now);
}
