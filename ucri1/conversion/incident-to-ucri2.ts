/** Converts a UCRI 1.0 incident to a UCRI2 message. What has no field there becomes text in `additionalInformation`. */
import { isBlank } from "../../schemas/definition.js";
import type { Patient, ResourceRequest } from "../../schemas/index.js";
import {
  resourceRequestsOf,
  withSections,
  type Appendix,
  type IncidentDto,
  type PersonDto,
  type ResourceRequestDto,
} from "../dto/objects.js";
import { keywordsIn, normalisedKey, utcTimeOf, uuidFor } from "../dto/values.js";
import { fieldRowOf, NO_PATIENT, valueInUcri2, type FieldScope } from "./field-table.js";
import { appendixLines, linesOf, paragraph, shortenedForRepeat } from "./readable-text.js";

export const INCIDENT_TYPES = {
  incident_transfer: "incident_transfer/incident",
  incident_transfer_with_patient: "incident_transfer_with_patient/incident",
  resource_request: "resource_request/resource_request",
} as const;
export type IncidentApp = keyof typeof INCIDENT_TYPES;

/** The content of a message of any of the `INCIDENT_TYPES`. */
export type Ucri2Incident = Omit<ResourceRequest, "patients"> & { patients?: Patient[] };

type Tree = Record<string, unknown>;

const COORDINATE = ["missionLocation.coordinate.lat", "missionLocation.coordinate.lon"];
/**
 * The field that UCRI2 requires in each of these objects. It is set to an empty text if only other fields are given.
 */
const REQUIRED = new Map([
  ["address", "street"],
  ["object", "name"],
  ["superiorObject", "name"],
]);

function put(tree: Tree, [name = "", ...rest]: string[], value: unknown): void {
  if (rest.length === 0) {
    tree[name] = value;
    return;
  }
  const required = REQUIRED.get(name);
  tree[name] ??= required ? { [required]: "" } : {};
  put(tree[name] as Tree, rest, value);
}

/** Sorts appendices into UCRI2's fields by the field table. An appendix that fits no field becomes a line of text. */
function convert(scope: FieldScope, appendices: Appendix[]): { fields: Tree; lines: string[] } {
  const placed = new Map<string, { value: unknown; from: Appendix }>();
  const left: Appendix[] = [];
  for (const appendix of appendices) {
    const { key, value: text, ...further } = appendix;
    const row = fieldRowOf(key);
    const path = row?.scope === scope && Object.keys(further).length === 0 ? row.path : undefined;
    const value = row && path && !isBlank(text) ? valueInUcri2(row, text) : undefined;
    if (!path || value === undefined) left.push(appendix);
    else if (!placed.has(path)) placed.set(path, { value, from: appendix });
    else if (placed.get(path)?.value !== value) left.push(appendix);
  }
  // A position needs both coordinates, and systems write 0, 0 for an unknown one. Such values travel as text.
  const position = COORDINATE.flatMap((path) => placed.get(path) ?? []);
  if (position.length < 2 || position.every(({ value }) => value === 0)) {
    left.push(...position.map(({ from }) => from));
    for (const path of COORDINATE) placed.delete(path);
  }
  const fields: Tree = {};
  for (const [path, { value }] of placed) put(fields, path.split("."), value);
  return { fields, lines: appendixLines(left) };
}

function withText(fields: Tree, ...lines: string[][]): Tree {
  const additionalInformation = paragraph(fields.additionalInformation as string | undefined, ...lines);
  return { ...fields, ...(additionalInformation && { additionalInformation }) };
}

function person(scope: FieldScope, { appendices, ...rest }: PersonDto, belonging: string[] = []): Patient {
  const { fields, lines } = convert(scope, appendices ?? []);
  return { name: "unbekannt", ...withText(fields, lines, belonging, linesOf(rest)) };
}

/**
 * Removes the patients from the incident, its sections and its resources, and returns them converted. Otherwise a
 * nested patient would travel as text, even in the application that is meant to carry no patients.
 */
function extractPatients(incident: IncidentDto): Patient[] {
  return withSections(incident).flatMap((section, index) => {
    const inSection = index === 0 ? [] : [`Abschnitt: ${shortenedForRepeat(section.id ?? String(index))}`];
    return [section, ...(section.resources ?? [])].flatMap((holder, position) => {
      const name = holder.id ?? ("resourceId" in holder ? holder.resourceId : undefined) ?? position;
      const belonging =
        position === 0 ? inSection : [...inSection, `Einsatzmittel: ${shortenedForRepeat(String(name))}`];
      const patients = (holder.patients ?? []).map((each) => person("patient", each, belonging));
      delete holder.patients;
      return patients;
    });
  });
}

/**
 * `isForRecipient` picks the resource requests that the recipient is to answer. Requests to others travel only as text.
 */
export function incidentInUcri2(
  original: IncidentDto,
  isForRecipient: (request: ResourceRequestDto) => boolean,
  now: string,
): { app: IncidentApp; data: Ucri2Incident } {
  const dto = structuredClone(original);
  const patients = extractPatients(dto);
  const requests = resourceRequestsOf(dto).filter(isForRecipient);
  const { id, sharedIncidentId, sentByDispatcherAt, classifications, informers, appendices, ...rest } = dto;
  const isKeyword = ({ key, value: _, ...further }: Appendix): boolean =>
    normalisedKey(key) === "classification" && Object.keys(further).length === 0;
  const listed = (appendices ?? []).filter(isKeyword).flatMap(({ value }) => keywordsIn(value));
  const keywords = [...new Set([...(classifications ?? []), ...listed])];
  const others = (appendices ?? []).filter((appendix) => !isKeyword(appendix));
  const { fields, lines } = convert("incident", [{ key: "IncidentId", value: id }, ...others]);
  const uuid = uuidFor(sharedIncidentId);
  const ownId = uuid === sharedIncidentId.toLowerCase() ? {} : { sharedIncidentId };
  const location = (fields.missionLocation ?? {}) as Tree;

  const data = {
    sharedIncidentId: uuid,
    sentByDispatcherAt: utcTimeOf(sentByDispatcherAt) ?? utcTimeOf(dto.sentByElsAt) ?? now,
    ...withText(fields, lines, linesOf({ ...ownId, ...rest })),
    missionLocation: location.coordinate ? location : { address: { street: "" }, ...location },
  } as Ucri2Incident;
  if (keywords.length > 0) data.classifications = keywords;
  if (informers?.length) data.informers = informers.map((each) => person("informer", each));
  if (patients.length > 0) data.patients = patients;
  if (requests.length === 0)
    return { app: data.patients ? "incident_transfer_with_patient" : "incident_transfer", data };

  data.patients ??= [{ name: NO_PATIENT }];
  data.requestedResources = requests.map(({ requestId, resourceType, resourceName }) => ({
    resourceRequestId: requestId,
    resourceType: resourceType ?? "",
    resourceName: resourceName ?? "",
  }));
  return { app: "resource_request", data };
}
