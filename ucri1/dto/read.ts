/** Reads UCRI 1.0's objects as systems really write them. Values and unknown properties stay as they are. */
import { VidalError } from "../../common/base/errors.js";
import { isObject } from "../../schemas/definition.js";
import { BRIDGE_LIMITS } from "../limits.js";
import type {
  CatalogueEntry,
  ConfirmationDto,
  IncidentDto,
  LinkDto,
  MessageDto,
  ResourceAnswerDto,
} from "./objects.js";
import { isUtcTime, textOf } from "./values.js";

type Reader = (value: unknown, path: string) => unknown;

export function throwInvalid(path: string, problem: string): never {
  throw new VidalError("INVALID_REQUEST", `${path || "The body"} ${problem}.`);
}

const text = (value: unknown, path: string): string =>
  typeof value === "object" ? throwInvalid(path, "must be text") : textOf(value);

const id: Reader = (value, path) => {
  const given = text(value, path);
  const fits = given.trim() !== "" && given.length <= BRIDGE_LIMITS.idCharacters && !/\p{Cc}|^\.\.?$/u.test(given);
  return fits
    ? given
    : throwInvalid(path, `must be an id of 1 to ${BRIDGE_LIMITS.idCharacters} characters on one line`);
};

const time: Reader = (value, path) =>
  typeof value === "string" && (value === "" || isUtcTime(value))
    ? value
    : throwInvalid(path, "must be a time in ISO 8601 and UTC, such as 2026-07-14T19:05:00.000Z");

const status: Reader = (value, path) =>
  ["Accepted", "Rejected"].find((each) => each.toLowerCase() === text(value, path).trim().toLowerCase()) ??
  throwInvalid(path, "must be Accepted or Rejected");

function list(item: Reader, maxEntries: number = BRIDGE_LIMITS.listEntries): Reader {
  return (value, path) => {
    if (!Array.isArray(value) || value.length > maxEntries)
      throwInvalid(path, `must be a list of up to ${maxEntries} entries`);
    return value.map((each, index) => item(each, `${path}[${index}]`));
  };
}

/** Property names may be in any letter case, since the specification has both `id` and `Id`. */
function object(fields: Record<string, Reader>, required: string[] = []): Reader {
  const names = new Map(Object.keys(fields).map((name) => [name.toLowerCase(), name]));
  return (value, path) => {
    if (!isObject(value)) throwInvalid(path, "must be a JSON object");
    const within = (name: string): string => (path ? `${path}.${name}` : name);
    const result = new Map<string, unknown>();
    for (const [given, inner] of Object.entries(value)) {
      const name = names.get(given.toLowerCase());
      if (name && result.has(name)) throwInvalid(within(name), "stands twice, in two spellings. Give it once");
      result.set(name ?? given, name && inner !== null ? fields[name]?.(inner, within(name)) : inner);
    }
    for (const name of required) if ((result.get(name) ?? null) === null) throwInvalid(within(name), "is missing");
    return Object.fromEntries(result);
  };
}

/** Returns the first property that has one of these names in any letter case, or undefined if `value` is no object. */
export function propertyOf(value: unknown, ...names: string[]): unknown {
  const wanted = names.map((name) => name.toLowerCase());
  return isObject(value) ? Object.entries(value).find(([key]) => wanted.includes(key.toLowerCase()))?.[1] : undefined;
}

/** A broken link is ignored, since the standard route serves in its place. */
export function readLinks(value: unknown): LinkDto[] {
  return (Array.isArray(value) ? value.slice(0, 20) : []).flatMap((link) => {
    const rel = propertyOf(link, "rel");
    const href = propertyOf(link, "href");
    if (typeof href !== "string" || href.length > 2000) return [];
    return [{ rel: typeof rel === "string" ? rel.slice(0, 100) : "", href: href.trim() }];
  });
}

const appendices = list(object({ key: text, value: textOf }, ["key"]));
const personFields = { id: text, incidentId: text, resourceId: text, appendices };
const persons = list(object(personFields));
const resourceFields = { requestId: id, resourceType: text, resourceName: text, resourceId: text };
const request = object({ ...resourceFields, targetId: text, links: readLinks }, ["requestId"]);

const sectionFields: Record<string, Reader> = {
  id: text,
  sharedIncidentId: text,
  sender: text,
  target: text,
  sentByDispatcherAt: time,
  sentByElsAt: time,
  classifications: list(text),
  requestedResources: list(request, BRIDGE_LIMITS.requestsPerIncident),
  resources: list(object({ ...personFields, patients: persons })),
  patients: persons,
  informers: persons,
  appendices,
  sections: list((value, path) => section(value, path)),
  links: readLinks,
};
const section = object(sectionFields);
const incident = object({ ...sectionFields, sharedIncidentId: id }, ["sharedIncidentId"]);
const message = object({ sharedIncidentId: text, message: text }, ["message"]);
const confirmation = object({ sharedIncidentId: text, status, timestamp: time, cause: text, appendices }, ["status"]);
const answer = object({ ...resourceFields, timestamp: time, reason: text, message: text }, ["requestId"]);
const entry = object({ abbreviation: text, description: text, classificationGroup: text }, ["abbreviation"]);

export const readId = (value: unknown, path: string): string => id(value, path) as string;
export const readSection = (value: unknown): Omit<IncidentDto, "sharedIncidentId"> => section(value, "") as object;
export const readMessageDto = (value: unknown): MessageDto => message(value, "") as MessageDto;
export const readConfirmation = (value: unknown): ConfirmationDto => confirmation(value, "") as ConfirmationDto;
export const readResourceAnswer = (value: unknown): ResourceAnswerDto => answer(value, "") as ResourceAnswerDto;

export function readIncident(value: unknown): IncidentDto {
  const dto = incident(value, "") as IncidentDto;
  const ids = (dto.requestedResources ?? []).map(({ requestId }) => requestId);
  if (new Set(ids).size < ids.length) throwInvalid("requestedResources", "has one requestId twice. Give each its own");
  return dto;
}

/** Reads a catalogue that is a plain list, or a list in the hypermedia format. */
export function readCatalogue(value: unknown): CatalogueEntry[] {
  const collection = propertyOf(value, "itemcollection");
  const entries = Array.isArray(collection) ? collection.map((each) => propertyOf(each, "item")) : value;
  return list(entry, Infinity)(entries, "The catalogue") as CatalogueEntry[];
}
