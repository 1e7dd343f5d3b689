/** UCRI 1.0's objects. Each may hold further properties, which travel with it. */

type Maybe<T> = T | null;

export interface Link {
  rel: string;
  href: string;
  label?: Maybe<string>;
  name?: Maybe<string>;
}

export interface Appendix {
  key: string;
  value?: Maybe<string>;
}

export interface WithAppendices {
  appendices?: Maybe<Appendix[]>;
}

/** A patient or an informer. */
export interface Person extends WithAppendices {
  id?: Maybe<string>;
}

interface Resource extends Person {
  resourceId?: Maybe<string>;
  patients?: Maybe<Person[]>;
}

export interface Request {
  requestId: string;
  resourceType?: Maybe<string>;
  targetId?: Maybe<string>;
  resourceName?: Maybe<string>;
  resourceId?: Maybe<string>;
  links?: Maybe<Link[]>;
}

export interface Section extends WithAppendices {
  id?: Maybe<string>;
  sender?: Maybe<string>;
  target?: Maybe<string>;
  sentByDispatcherAt?: Maybe<string>;
  sentByElsAt?: Maybe<string>;
  classifications?: Maybe<string[]>;
  requestedResources?: Maybe<Request[]>;
  resources?: Maybe<Resource[]>;
  patients?: Maybe<Person[]>;
  informers?: Maybe<Person[]>;
  sections?: Maybe<Section[]>;
  links?: Maybe<Link[]>;
}

export interface IncidentDto extends Section {
  sharedIncidentId: string;
}

export interface MessageDto {
  sharedIncidentId?: Maybe<string>;
  message: string;
}

export interface Confirmation extends WithAppendices {
  sharedIncidentId?: Maybe<string>;
  status: "Accepted" | "Rejected";
  timestamp?: Maybe<string>;
  cause?: Maybe<string>;
}

/** Any of the four answers to a resource request. */
export interface Answer {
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

export const ACKNOWLEDGEMENTS = ["retrieved", "confirm"] as const;
export type AcknowledgementKind = (typeof ACKNOWLEDGEMENTS)[number];

/** The last word of each answer's route, and the `rel` of its link. */
export const ANSWER_RELS = {
  accept: "acceptResourceRequest",
  reject: "rejectResourceRequest",
  acceptTemporary: "temporarilyAcceptResourceRequest",
  confirmTurnOut: "confirmTurnOutForResourceRequest",
} as const;
export type AnswerKind = keyof typeof ANSWER_RELS;

/** Each catalogue's route, and its application in UCRI2. */
export const CATALOGUE_APPS = {
  classifications: "classification_catalogue",
  resourceTypes: "resource_type_catalogue",
} as const;
export type CatalogueKind = keyof typeof CATALOGUE_APPS;
export const CATALOGUES = Object.keys(CATALOGUE_APPS) as CatalogueKind[];

/** An incident and all its sections, at any depth. */
export function withSections(section: Section): Section[] {
  return [section, ...(section.sections ?? []).flatMap(withSections)];
}
