/** Creating, changing and deleting a unit, resource or organisation (Feinkonzept 3.3.4.3.3 and 3.3.5.3.3). */
import type { Dataset } from "./datasets.js";
import { writtenFieldsOf, isLive, withLayers, type StoredLdbRecord } from "./stored-record.js";
import { addLayer, flattenLayers, type Layer } from "./field-merge.js";
import type { LdbRefusal } from "./refusal.js";
import { acceptedAt, isOlder, type ChangeTime } from "./change-time.js";

export interface LdbChange extends Layer {
  dataset: Dataset;
  id: string;
  sender: string;
  /** Without one, whichever of `create` and `update` applies. */
  action?: "create" | "update" | "delete";
}

export function notFoundRefusal({ noun }: Dataset, id: string, remedy = "Check the id."): LdbRefusal {
  return { Code: "NOT_FOUND", Text: `The LDB holds no ${noun} ${id}. ${remedy}` };
}

/** The entry after this change, or why it is refused. */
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

function missingRequiredFields({ requiredFields: required }: Dataset, fields: Layer["fields"]): string[] {
  return required.filter((key) => (fields[key] ?? null) === null);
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
  // A date that stayed on from an earlier change would make an edited export look older than the record it came from.
  const layer = { at, fields: { ...fields, AlterationDate: fields.AlterationDate ?? null } };
  return withLayers(dataset, id, stored, addLayer(stored.layers, layer, dataset.numberedLists), now);
}

function remove(stored: StoredLdbRecord, { dataset, id, at }: LdbChange, now: number): StoredLdbRecord | LdbRefusal {
  const { deletableStatuses: deletableIn, noun } = dataset;
  const status = writtenFieldsOf(dataset, id, stored)[dataset.statusField ?? ""];
  if (deletableIn && !deletableIn.includes(String(status))) {
    const state = status === undefined ? "has no status" : `is in status ${status}`;
    const Text = `The ${noun} ${id} ${state}. Report one of the statuses ${deletableIn.join(", ")}, then delete it.`;
    return { Code: "WRONG_STATUS", Text };
  }
  if (stored.layers.some((layer) => isOlder(at, layer.at))) return applyLateDeletion(dataset, id, stored, at, now);
  return { owner: stored.owner, layers: [], openedAt: 0, deletedAt: at, changedAt: now };
}

/** A late deletion overwrites nothing newer. It takes the older fields only if the newer ones make a whole record. */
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

/** Deleted, created anew and updated, with the update arriving first: the late create completes the deletion. */
function createAfterLateDeletion(stored: StoredLdbRecord, change: LdbChange, now: number): StoredLdbRecord | undefined {
  const { dataset, id, at, action, sender, fields } = change;
  const { lateDeletion, owner, layers } = stored;
  if (!lateDeletion || sender !== owner || action === "update" || missingRequiredFields(dataset, fields).length > 0)
    return undefined;
  if (isOlder(at, lateDeletion) || !layers.some((layer) => isOlder(at, layer.at))) return undefined;
  return applyLateDeletion(dataset, id, withChange(stored, change, now), lateDeletion, now);
}
