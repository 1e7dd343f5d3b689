/** UCRI 1.0's data transfer objects (DTOs). Each may hold further properties, which the bridge passes on with it. */

type Maybe<T> = T | null;

export interface LinkDto {
  rel: string;
  href: string;
  label?: Maybe<string>;
  name?: Maybe<string>;
}

/** A key and a value. UCRI 1.0 carries most of an incident's data in lists of these. */
export interface Appendix {
  key: string;
  value?: Maybe<string>;
}

export interface WithAppendices {
  appendices?: Maybe<Appendix[]>;
}

/** A patient or an informer. */
export interface PersonDto extends WithAppendices {
  id?: Maybe<string>;
}

interface ResourceDto extends PersonDto {
  resourceId?: Maybe<string>;
  patients?: Maybe<PersonDto[]>;
}

export interface ResourceRequestDto {
  requestId: string;
  resourceType?: Maybe<string>;
  targetId?: Maybe<string>;
  resourceName?: Maybe<string>;
  resourceId?: Maybe<string>;
  links?: Maybe<LinkDto[]>;
}

/** An Abschnitt: a part of an incident, which has the shape of an incident itself. */
export interface SectionDto extends WithAppendices {
  id?: Maybe<string>;
  sender?: Maybe<string>;
  target?: Maybe<string>;
  sentByDispatcherAt?: Maybe<string>;
  sentByElsAt?: Maybe<string>;
  classifications?: Maybe<string[]>;
  requestedResources?: Maybe<ResourceRequestDto[]>;
  resources?: Maybe<ResourceDto[]>;
  patients?: Maybe<PersonDto[]>;
  informers?: Maybe<PersonDto[]>;
  sections?: Maybe<SectionDto[]>;
  links?: Maybe<LinkDto[]>;
}

export interface IncidentDto extends SectionDto {
  sharedIncidentId: string;
}

export interface MessageDto {
  sharedIncidentId?: Maybe<string>;
  message: string;
}

export interface ConfirmationDto extends WithAppendices {
  sharedIncidentId?: Maybe<string>;
  status: "Accepted" | "Rejected";
  timestamp?: Maybe<string>;
  cause?: Maybe<string>;
}

/** Any of the four answers to a resource request. */
export interface ResourceAnswerDto {
  requestId: string;
  timestamp?: Maybe<string>;
  resourceType?: Maybe<string>;
  resourceName?: Maybe<string>;
  resourceId?: Maybe<string>;
  reason?: Maybe<string>;
  message?: Maybe<string>;
}

export interface CatalogueEntry {
  abbreviation: string;
  description?: Maybe<string>;
  classificationGroup?: Maybe<string>;
}

/** `retrieved` says that the recipient's system has an incident, and `confirm` gives its dispatcher's decision. */
export const ACKNOWLEDGEMENT_KINDS = ["retrieved", "confirm"] as const;
export type AcknowledgementKind = (typeof ACKNOWLEDGEMENT_KINDS)[number];

/** The last word of each answer's route, and the `rel` of its link. */
export const ANSWER_RELS = {
  accept: "acceptResourceRequest",
  reject: "rejectResourceRequest",
  acceptTemporary: "temporarilyAcceptResourceRequest",
  confirmTurnOut: "confirmTurnOutForResourceRequest",
} as const;
export type ResourceAnswerKind = keyof typeof ANSWER_RELS;

/** Each catalogue's route, and its application in UCRI2. */
export const CATALOGUE_APPS = {
  classifications: "classification_catalogue",
  resourceTypes: "resource_type_catalogue",
} as const;
export type CatalogueKind = keyof typeof CATALOGUE_APPS;
export const CATALOGUE_KINDS = Object.keys(CATALOGUE_APPS) as CatalogueKind[];

/** An incident and all its sections, at any depth. */
export function withSections(section: SectionDto): SectionDto[] {
  return [section, ...(section.sections ?? []).flatMap(withSections)];
}

/** The resource requests of an incident and of all its sections. */
export function resourceRequestsOf(incident: SectionDto): ResourceRequestDto[] {
  return withSections(incident).flatMap(({ requestedResources }) => requestedResources ?? []);
}
