/** The links that the bridge hands out, and those that it may follow. */
import { ANSWER_RELS, withSections, type IncidentDto, type LinkDto } from "./objects.js";

export function linkDto(rel: string, href: string): LinkDto {
  return { rel, href, label: null, name: null };
}

/** A configured base URL, with or without its `/api`, as the URL of the API. */
export function apiUrlOf(base: string): string {
  return `${base.replace(/\/+$/, "").replace(/\/api$/i, "")}/api`;
}

/** The path of a link, if it leads to the very scheme, host and port of `apiUrl`. Links never choose the host. */
export function pathWithin(apiUrl: string, href: string | undefined): string | undefined {
  if (!href || !URL.canParse(href, `${apiUrl}/`)) return undefined;
  const url = new URL(href, `${apiUrl}/`);
  const same = url.origin === new URL(apiUrl).origin && url.protocol === new URL(apiUrl).protocol;
  return same ? url.pathname + url.search : undefined;
}

/** The specification's example shows the link to messages without a legible `rel`, so its path counts too. */
export function hrefOf(links: LinkDto[] | null | undefined, rel: string): string | undefined {
  const named = links?.find((each) => each.rel.toLowerCase() === rel.toLowerCase());
  return (named ?? (rel === "messages" ? links?.find(({ href }) => /\/messages\/?$/.test(href)) : undefined))?.href;
}

/** A system's links mean something only to its own bridge. */
export function withoutLinks(incident: IncidentDto): IncidentDto {
  const copy = structuredClone(incident);
  for (const section of withSections(copy)) {
    delete section.links;
    for (const request of section.requestedResources ?? []) delete request.links;
  }
  return copy;
}

/** `partner` is given where several partners share the incident's id. */
export function withLinks(incident: IncidentDto, apiUrl: string, partner?: string): IncidentDto {
  const query = partner === undefined ? "" : `?partner=${partner}`;
  const to = (rel: string, path: string): LinkDto =>
    linkDto(rel, `${apiUrl}/incidents/${encodeURIComponent(incident.sharedIncidentId)}/${path}/${query}`);
  const copy = withoutLinks(incident);
  for (const request of withSections(copy).flatMap((section) => section.requestedResources ?? [])) {
    const path = `resourceRequests/${encodeURIComponent(request.requestId)}`;
    request.links = Object.entries(ANSWER_RELS).map(([kind, rel]) => to(rel, `${path}/${kind}`));
  }
  const acknowledgements = ["confirm", "retrieved"].map((kind) => to(kind, `acknowledgements/${kind}`));
  return { ...copy, links: [...acknowledgements, to("messages", "messages")] };
}
