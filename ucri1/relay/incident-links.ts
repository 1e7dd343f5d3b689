import { withLinks } from "../dto/links.js";
import type { IncidentDto } from "../dto/objects.js";
import type { Transfer, TransferStore } from "../storage/transfers.js";

/**
 * An incoming incident with the links by which the dispatch system replies to it. If the incident is shared with other
 * partners too, its id alone does not say whom a reply is for, so the links name the partner.
 */
export function linkedIncident(
  transfers: TransferStore,
  transfer: Transfer,
  dto: IncidentDto,
  apiUrl: string,
): IncidentDto {
  const hasOtherPartners = transfers.withUuid(transfer.uuid).some(({ partner }) => partner !== transfer.partner);
  return withLinks(dto, apiUrl, hasOtherPartners ? transfer.partner : undefined);
}
