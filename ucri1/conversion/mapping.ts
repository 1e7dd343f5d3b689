/** Translates a partner's keywords and resource types into the dispatch system's own (UCRI 1.0, 2.2.1 and 2.2.2). */
import {
  withSections,
  type Appendix,
  type CatalogueKind,
  type IncidentDto,
  type ResourceAnswerDto,
} from "../dto/objects.js";
import { appendicesOf, keywordsIn, normalisedKey } from "../dto/values.js";
import { paragraph } from "./readable-text.js";

/** Returns the system's own value for one of the partner's, if it is mapped. */
export type MappingLookup = (kind: CatalogueKind, theirs: string) => string | undefined;

/** Translates values of one kind, and remembers what it changed and what it could not. */
class Translation {
  readonly changed = new Set<string>();
  readonly unmapped = new Set<string>();

  constructor(
    private readonly kind: CatalogueKind,
    private readonly lookup: MappingLookup,
  ) {}

  translate(theirs: string): string {
    if (!theirs.trim()) return theirs;
    const own = this.lookup(this.kind, theirs);
    if (own === undefined) this.unmapped.add(theirs);
    else if (own !== theirs) this.changed.add(`${theirs} → ${own}`);
    return own ?? theirs;
  }

  marks(name: string): Appendix[] {
    const listed = (values: Set<string>): string | undefined => [...values].join(", ") || undefined;
    return appendicesOf({ [`Unmapped${name}`]: listed(this.unmapped), [`Mapped${name}`]: listed(this.changed) });
  }
}

/**
 * A value without a mapping passes unchanged. Added appendices list the unmapped values, and the originals of the
 * others.
 */
export function mapIncident(original: IncidentDto, lookup: MappingLookup): IncidentDto {
  const incident = structuredClone(original);
  const keywords = new Translation("classifications", lookup);
  const types = new Translation("resourceTypes", lookup);
  for (const section of withSections(incident)) {
    section.classifications &&= section.classifications.map((keyword) => keywords.translate(keyword));
    for (const appendix of section.appendices?.filter(({ key }) => normalisedKey(key) === "classification") ?? []) {
      const theirs = keywordsIn(appendix.value);
      const own = theirs.map((keyword) => keywords.translate(keyword));
      if (own.join() !== theirs.join()) appendix.value = own.join(",");
    }
    for (const request of section.requestedResources ?? [])
      request.resourceType &&= types.translate(request.resourceType);
    for (const appendix of section.resources?.flatMap(({ appendices }) => appendices ?? []) ?? []) {
      if (normalisedKey(appendix.key) === "type") appendix.value &&= types.translate(appendix.value);
    }
  }
  const marks = [...keywords.marks("Classifications"), ...types.marks("ResourceTypes")];
  return marks.length === 0 ? incident : { ...incident, appendices: [...(incident.appendices ?? []), ...marks] };
}

/** A resource answer has no appendices, so the hint about its mapping is added to its text. */
export function mapAnswer(answer: ResourceAnswerDto, lookup: MappingLookup): ResourceAnswerDto {
  const theirs = answer.resourceType;
  if (!theirs?.trim()) return answer;
  const own = lookup("resourceTypes", theirs);
  if (own === theirs) return answer;
  const mark = `[Einsatzmitteltyp ${theirs} ${own === undefined ? "ist nicht zugeordnet" : `→ ${own}`}]`;
  return { ...answer, resourceType: own ?? theirs, message: paragraph(answer.message, mark) };
}
