/**
 * The dataset of a 112-116117 hand-over, as the KBV (Kassenärztliche Bundesvereinigung) defines it. This file reads it
 * from each form in which a dispatch system may write it, and turns it into an Incident-DTO for the recipient's system.
 */
import { VidalError } from "../../common/base/errors.js";
import { handover112116117 } from "../../schemas/applications/handover-112-116117.js";
import { isBlank, isObject, type Schema } from "../../schemas/definition.js";
import { ApplicationCatalogue, type Handover } from "../../schemas/index.js";
import type { IncidentDto, PersonDto, WithAppendices } from "./objects.js";
import { propertyOf, readId, readSection, throwInvalid } from "./read.js";
import {
  appendicesOf,
  booleanOf,
  dateOf,
  genderOf,
  keywordsIn,
  normalisedKey,
  numberOf,
  textOf,
  utcTimeOf,
} from "./values.js";

const PARTS = ["incident", "informer", "patient"] as const;
type Part = (typeof PARTS)[number];
type Pair = [key: string, value: unknown];

export type HandoverDataset = Pick<Handover, "ucriVersion" | Part> & { sharedIncidentID?: string };

const catalogue = new ApplicationCatalogue();

function pairsOf({ appendices }: WithAppendices): Pair[] {
  return (appendices ?? []).map(({ key, value }) => [key, value]);
}

function pairsOfDto(body: Record<string, unknown>): Record<Part, Pair[]> {
  const dto = readSection(body);
  const { id, sender, target, classifications, informers, patients, appendices: _, links: __, ...rest } = dto;
  const { requestedResources, resources, sections, ...others } = rest;
  for (const [name, entries] of Object.entries({ requestedResources, resources, sections })) {
    if (entries?.length) throwInvalid(name, "have no place in a 112-116117 hand-over. Send them to /api/incidents");
  }
  const only = (name: string, persons: typeof patients): Pair[] => {
    const [person, second] = persons ?? [];
    if (!person || second) throwInvalid(name, "must have exactly one entry. Hand over each patient alone");
    const { appendices: _, ...own } = person;
    return [...pairsOf(person), ...Object.entries(own)];
  };
  const incident = [...pairsOf(dto), ...Object.entries(others)];
  const implied = { IncidentID: id, SourceID: sender, TargetID: target, Classification: classifications?.join(", ") };
  for (const [key, value] of Object.entries(implied)) {
    if (value && !incident.some(([given]) => normalisedKey(given) === normalisedKey(key))) incident.push([key, value]);
  }
  return { incident, informer: only("informers", informers), patient: only("patients", patients) };
}

/** A key's name shows which part it belongs to, so the fields may stand side by side or in one object for each part. */
function pairsOfFields(body: Record<string, unknown>): Record<Part, Pair[]> {
  const pairs: Record<Part, Pair[]> = { incident: [], informer: [], patient: [] };
  for (const [key, value] of Object.entries(body)) {
    const name = normalisedKey(key);
    const part = PARTS.find((each) => name.startsWith(each)) ?? (name === "diagnosis" ? "patient" : "incident");
    const given: Pair[] = name === part && isObject(value) ? Object.entries(value) : [[key, value]];
    for (const pair of given) pairs[part].push(pair);
  }
  return pairs;
}

/**
 * Brings a value into the form of its field. A value that cannot be read stays as it is, so that the schema check names
 * it.
 */
function normalisedValue(name: string, value: unknown, field: Schema): unknown {
  if (typeof value === "object" && value !== null) return value;
  const text = textOf(value ?? "");
  if (field.type === "boolean") return booleanOf(text) ?? value;
  if (field.type === "number") return numberOf(text) ?? value;
  if (field["x-kind"] === "time") return utcTimeOf(text) ?? value;
  if (field.enum) return genderOf(text) ?? value;
  if (name === "PatientDateOfBirth") return dateOf(text) ?? value;
  return /itude$/.test(name) ? text.trim().replace(",", ".") : text;
}

function fieldsOf(part: Part, pairs: Pair[]): Map<string, unknown> {
  const { properties = {}, required = [] } = handover112116117.handover.properties?.[part] ?? {};
  const names = new Map(
    [...Object.keys(properties), "sharedIncidentID", "ucriVersion"].map((n) => [normalisedKey(n), n]),
  );
  const fields = new Map<string, unknown>();
  for (const [key, given] of pairs) {
    const name = names.get(normalisedKey(key)) ?? key;
    if (isBlank(given) && (fields.has(name) || !required.includes(name))) continue;
    const field = Object.hasOwn(properties, name) ? properties[name] : undefined;
    const value = field ? normalisedValue(name, given, field) : given;
    if (!isBlank(fields.get(name)) && fields.get(name) !== value)
      throwInvalid(`${part}.${name.slice(0, 60)}`, "stands twice, with two values. Give it once");
    fields.set(name, value);
  }
  return fields;
}

/**
 * Reads an Incident-DTO with the KBV's fields as appendices, or the bare fields. `checkHandover` validates the result.
 */
export function readHandoverDataset(body: unknown): HandoverDataset {
  if (!isObject(body)) throwInvalid("", "must be a JSON object");
  const pairs = propertyOf(body, "appendices") ? pairsOfDto(body) : pairsOfFields(body);
  const incident = fieldsOf("incident", pairs.incident);
  const sharedId = incident.get("sharedIncidentID");
  const version = incident.get("ucriVersion");
  for (const key of ["sharedIncidentID", "ucriVersion"]) incident.delete(key);
  return {
    ...(sharedId !== undefined && { sharedIncidentID: readId(sharedId, "sharedIncidentID") }),
    ucriVersion: textOf(version ?? "1.0"),
    incident: Object.fromEntries(incident) as Handover["incident"],
    informer: Object.fromEntries(fieldsOf("informer", pairs.informer)) as Handover["informer"],
    patient: Object.fromEntries(fieldsOf("patient", pairs.patient)) as Handover["patient"],
  };
}

export function checkHandover(handover: Handover, lead = "The dataset is incomplete or wrong."): void {
  const problems = catalogue.problems("vidal_112_116117", "1.0", "handover", handover);
  if (problems.length > 0) throw new VidalError("INVALID_PAYLOAD", `${lead} ${problems.join(" ")}`);
}

/**
 * A person keeps the `id` that the dataset gives. With a different id beside that appendix, `readHandoverDataset` would
 * refuse the incident when the recipient hands it on.
 */
function personOf(fields: Record<string, unknown>): PersonDto {
  return { id: textOf(fields.id ?? "1"), appendices: appendicesOf(fields) };
}

export function incidentOfHandover({ sharedIncidentID, incident, informer, patient }: Handover): IncidentDto {
  return {
    id: incident.IncidentID,
    sharedIncidentId: sharedIncidentID,
    sentByDispatcherAt: utcTimeOf(incident.sentByDispatcherAt),
    classifications: keywordsIn(incident.Classification),
    requestedResources: [],
    resources: [],
    appendices: appendicesOf({ sharedIncidentID, ...incident }),
    informers: [personOf(informer)],
    patients: [personOf(patient)],
    sections: [],
  };
}
