import { agsOf } from "../../common/protocol/address/ags.js";
import type { RegistryEntry } from "../../common/protocol/http/client-api.js";
import type { ResolvedAddress } from "../../common/protocol/records/directory.js";
import type { Lagemodul } from "../assemble.js";

export function availabilityOf(
  { uplink, availability, foreign, credentials }: Lagemodul,
  { entry, participant }: ResolvedAddress,
): RegistryEntry["status"] {
  const own = entry.oid === credentials.identity.oid;
  if (own && participant?.foreign) return foreign.statusOf(participant.oid);
  if (!own && !uplink.linked) return "unknown";
  const online = own ? availability.online() : uplink.presenceOf(entry.oid)?.online;
  return online && (!participant || online.includes(participant.oid)) ? "online" : "offline";
}

/** A participant or a Lagemodul as UCRI2's registry shows it to participants. */
export function registryEntry(lagemodul: Lagemodul, id: string, address: ResolvedAddress): RegistryEntry {
  const { entry, participant } = address;
  const downtime = participant?.downtime;
  const iso = (time: number): string => new Date(Math.min(Math.max(time, 0), 8e15)).toISOString();
  return {
    id,
    type: participant?.foreign?.type ?? (participant ? "client" : "ucrm"),
    systemName:
      participant?.systemName ?? lagemodul.directory.records.get("entry", entry.oid)?.signer.name ?? "Lagemodul",
    ...(participant?.foreign ?? entry).operator,
    supportedApps: lagemodul.applications.supportedBy(address),
    status: availabilityOf(lagemodul, address),
    key: participant?.key,
    transmitsUnsignedMessages: participant?.foreign?.transmitsUnsignedMessages ?? participant?.key === undefined,
    lagemodul: entry.oid,
    ags: agsOf(lagemodul.credentials.trust.rootOid, id),
    foreignUcrm: participant?.foreign?.ucrm,
    gateway: participant?.gateway,
    downtime:
      downtime && downtime.until > lagemodul.clock.now()
        ? { from: iso(downtime.from), until: iso(downtime.until), reason: downtime.reason }
        : undefined,
  };
}
