/** UCRI 1.0's hypermedia links: the links that the bridge hands out, and which of the system's links it may follow. */
import { ANSWER_RELS, resourceRequestsOf, withSections, type IncidentDto, type LinkDto } from "./objects.js";

export function linkDto(rel: string, href: string): LinkDto {
  return { rel, href, label: null, name: null };
}

/** Turns a configured base URL, with or without `/api`, into the URL of the API. */
export function apiUrlOf(base: string): string {
  return `${base.replace(/\/+$/, "").replace(/\/api$/i, "")}/api`;
}

/**
 * Returns a link's path only if it leads to the scheme, host and port of `apiUrl`, so that no link can choose the host.
 */
export function pathWithin(apiUrl: string, href: string | undefined): string | undefined {
  if (!href || !URL.canParse(href, `${apiUrl}/`)) return undefined;
  const url = new URL(href, `${apiUrl}/`);
  const same = url.origin === new URL(apiUrl).origin && url.protocol === new URL(apiUrl).protocol;
  return same ? url.pathname + url.search : undefined;
}

/**
 * Finds a link by its `rel`. The specification's example has no legible `rel` for messages, so that link's path counts
 * too.
 */
export function hrefOf(links: LinkDto[] | null | undefined, rel: string): string | undefined {
  const named = links?.find((each) => each.rel.toLowerCase() === rel.toLowerCase());
  return (named ?? (rel === "messages" ? links?.find(({ href }) => /\/messages\/?$/.test(href)) : undefined))?.href;
}

/** Removes an incident's links. They lead to one dispatch system, so they mean nothing beyond its own bridge. */
export function withoutLinks(incident: IncidentDto): IncidentDto {
  const copy = structuredClone(incident);
  for (const section of withSections(copy)) {
    delete section.links;
    for (const request of section.requestedResources ?? []) delete request.links;
  }
  return copy;
}

/**
 * Replaces an incident's links with links to the bridge. `partner` is given if several partners share the incident's
 * id.
 */
export function withLinks(incident: IncidentDto, apiUrl: string, partner?: string): IncidentDto {
  const query = partner === undefined ? "" : `?partner=${partner}`;
  const to = (rel: string, path: string): LinkDto =>
    linkDto(rel, `${apiUrl}/incidents/${encodeURIComponent(incident.sharedIncidentId)}/${path}/${query}`);
  const copy = withoutLinks(incident);
  for (const request of resourceRequestsOf(copy)) {
    const path = `resourceRequests/${encodeURIComponent(request.requestId)}`;
    request.links = Object.entries(ANSWER_RELS).map(([kind, rel]) => to(rel, `${path}/${kind}`));
  }
  const acknowledgements = ["confirm", "retrieved"].map((kind) => to(kind, `acknowledgements/${kind}`));
  return { ...copy, links: [...acknowledgements, to("messages", "messages")] };
}
