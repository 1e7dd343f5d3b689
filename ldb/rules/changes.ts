/** Creating, changing and deleting a unit, resource or organisation (Feinkonzept 3.3.4.3.3 and 3.3.5.3.3). */
import type { Dataset } from "./datasets.js";
import { contentOf, exists, withLayers, type Entry } from "./entry.js";
import { addLayer, flatten, type Layer } from "./layers.js";
import type { Refusal } from "./refusal.js";
import { acceptedAt, isOlder, type Stamp } from "./stamp.js";

export interface Change extends Layer {
  dataset: Dataset;
  id: string;
  sender: string;
  /** Without one, whichever of `create` and `update` applies. */
  action?: "create" | "update" | "delete";
}

export function notFound({ noun }: Dataset, id: string, remedy = "Check the id."): Refusal {
  return { Code: "NOT_FOUND", Text: `The LDB holds no ${noun} ${id}. ${remedy}` };
}

/** The entry after this change, or why it is refused. */
export function applyChange(entry: Entry | undefined, change: Change, now: number): Entry | Refusal {
  const { dataset, id, action, sender } = change;
  if (!exists(entry)) {
    if (action === "delete") return notFound(dataset, id, "Check the id; it may have been deleted already.");
    if (action === "update") return notFound(dataset, id, "Check the id, or create the record first.");
    return create(entry, change, now);
  }
  const anew = createAfterLateDeletion(entry, change, now);
  if (anew) return anew;
  const wasOvertaken = sender === entry.owner && acceptedAt(change.at) < entry.openedAt;
  if (action === "create" && !wasOvertaken) {
    const Text = `The ${dataset.noun} ${id} exists already. Choose another id, or, as its owner, send an update.`;
    return { Code: "ALREADY_EXISTS", Text };
  }
  if (sender !== entry.owner) {
    const Text = `The ${dataset.noun} ${id} belongs to ${entry.owner}. Ask that participant to change or delete it.`;
    return { Code: "NOT_OWNER", Text };
  }
  if (entry.deletedAt && isOlder(change.at, entry.deletedAt)) return entry;
  return action === "delete" ? remove(entry, change, now) : update(entry, change, now);
}

function missingIn({ required }: Dataset, fields: Layer["fields"]): string[] {
  return required.filter((key) => (fields[key] ?? null) === null);
}

function create(deleted: Entry | undefined, change: Change, now: number): Entry | Refusal {
  const { dataset, id, sender, at, fields } = change;
  const deletedAt = deleted?.deletedAt;
  if (deletedAt && isOlder(at, deletedAt)) {
    const when = `It was deleted at ${new Date(deletedAt[0]).toISOString()}, after this change was made.`;
    return notFound(dataset, id, `${when} To create it anew, send a later AlterationDate or none.`);
  }
  const missing = missingIn(dataset, fields);
  if (missing.length > 0) {
    const Text = `The LDB holds no ${dataset.noun} ${id}, and a new one needs ${missing.join(" and ")}. Add it, or check the id.`;
    return { Code: "INCOMPLETE", Text };
  }
  return withChange({ owner: sender, layers: [], openedAt: acceptedAt(at), deletedAt, changedAt: now }, change, now);
}

function update(entry: Entry, change: Change, now: number): Entry | Refusal {
  const { dataset, fields } = change;
  const cleared = dataset.required.filter((key) => fields[key] === null);
  if (cleared.length > 0) {
    const Text = `Every ${dataset.noun} needs ${cleared.join(" and ")}, so null cannot clear it. Send a value, or leave it out.`;
    return { Code: "INCOMPLETE", Text };
  }
  return withChange(entry, change, now);
}

function withChange(entry: Entry, { dataset, id, at, fields }: Change, now: number): Entry {
  // A date that stayed on from an earlier change would make an edited export look older than the record it came from.
  const layer = { at, fields: { ...fields, AlterationDate: fields.AlterationDate ?? null } };
  return withLayers(dataset, id, entry, addLayer(entry.layers, layer, dataset.numbered), now);
}

function remove(entry: Entry, { dataset, id, at }: Change, now: number): Entry | Refusal {
  const { deletableIn, noun } = dataset;
  const status = contentOf(dataset, id, entry)[dataset.status ?? ""];
  if (deletableIn && !deletableIn.includes(String(status))) {
    const state = status === undefined ? "has no status" : `is in status ${status}`;
    const Text = `The ${noun} ${id} ${state}. Report one of the statuses ${deletableIn.join(", ")}, then delete it.`;
    return { Code: "WRONG_STATUS", Text };
  }
  if (entry.layers.some((layer) => isOlder(at, layer.at))) return deleteBeneath(dataset, id, entry, at, now);
  return { owner: entry.owner, layers: [], openedAt: 0, deletedAt: at, changedAt: now };
}

/** A late deletion overwrites nothing newer. It takes the older fields only if the newer ones make a whole record. */
function deleteBeneath(dataset: Dataset, id: string, entry: Entry, at: Stamp, now: number): Entry {
  const newer = entry.layers.filter((layer) => isOlder(at, layer.at));
  if (missingIn(dataset, flatten(newer, dataset.numbered)).length > 0) return { ...entry, lateDeletion: at };
  return { ...withLayers(dataset, id, entry, newer, now), deletedAt: at, lateDeletion: undefined };
}

/** Deleted, created anew and updated, with the update arriving first: the late create completes the deletion. */
function createAfterLateDeletion(entry: Entry, change: Change, now: number): Entry | undefined {
  const { dataset, id, at, action, sender, fields } = change;
  const { lateDeletion, owner, layers } = entry;
  if (!lateDeletion || sender !== owner || action === "update" || missingIn(dataset, fields).length > 0)
    return undefined;
  if (isOlder(at, lateDeletion) || !layers.some((layer) => isOlder(at, layer.at))) return undefined;
  return deleteBeneath(dataset, id, withChange(entry, change, now), lateDeletion, now);
}
