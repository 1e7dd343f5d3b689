/**
 * UCRI 1.0's routes by which the dispatch system reads incidents. An incident can be read until its content is erased.
 */
import type { Store } from "../../common/base/storage/store.js";
import { linkDto } from "../dto/links.js";
import type { IncidentDto, LinkDto } from "../dto/objects.js";
import { linkedIncident } from "../relay/incident-links.js";
import { contentOf } from "../storage/contents.js";
import type { Transfer, TransferStore } from "../storage/transfers.js";
import type { AddApiRoute, ApiCall } from "./api-call.js";

const MAX_LISTED_INCIDENTS = 200;

export function addIncidentReadRoutes(route: AddApiRoute, store: Store, transfers: TransferStore): void {
  const contentFor = (call: ApiCall, transfer: Transfer): IncidentDto | undefined => {
    const dto = contentOf<IncidentDto>(store, transfer.content);
    return dto && transfer.direction === "in" ? linkedIncident(transfers, transfer, dto, call.apiUrl) : dto;
  };
  const pathOf = ({ sharedIncidentId }: IncidentDto): string => `incidents/${encodeURIComponent(sharedIncidentId)}`;
  const linksOf = (call: ApiCall, dto: IncidentDto): LinkDto[] => [
    linkDto("self", `${call.apiUrl}/${pathOf(dto)}/`),
    { ...linkDto("resources", `${call.apiUrl}/${pathOf(dto)}/resources/`), label: "Ressourcen" },
    { ...linkDto("classifications", `${call.apiUrl}/${pathOf(dto)}/classifications/`), label: "Stichworte" },
    ...(dto.links ?? []),
  ];
  const show = (path: string, answer: (call: ApiCall, dto: IncidentDto) => Promise<void>): void =>
    route("GET", `incidents/:incident${path}`, (call) => {
      const [dto] = call.transfers().flatMap((transfer) => contentFor(call, transfer) ?? []);
      return dto ? answer(call, dto) : call.answer(204);
    });

  route("GET", "incidents", (call) => {
    const waiting = transfers.withContent().filter((each) => each.direction === "in" && call.maySee(each));
    const incidents = waiting.slice(0, MAX_LISTED_INCIDENTS).flatMap((transfer) => contentFor(call, transfer) ?? []);
    return call.answerList(incidents, "incidents", (dto) => linksOf(call, dto));
  });
  show("", (call, dto) => call.answerItem(dto, linksOf(call, dto)));
  show("/resources", (call, dto) => call.answerList(dto.resources ?? [], `${pathOf(dto)}/resources`));
  show("/classifications", (call, dto) => {
    const entries = (dto.classifications ?? []).map((abbreviation) => ({ abbreviation }));
    return call.answerList(entries, `${pathOf(dto)}/classifications`);
  });
}
