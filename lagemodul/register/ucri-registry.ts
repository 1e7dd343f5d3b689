import { agsOf } from "../../common/protocol/address/ags.js";
import type { RegistryEntry } from "../../common/protocol/http/client-api.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory, ResolvedAddress } from "../../common/protocol/records/directory.js";
import type { Clock } from "../clock/clock.js";
import type { Availability } from "../participants/availability.js";
import type { ForeignRegister } from "../peers/foreign-register.js";
import type { Uplink } from "../uplink/uplink.js";
import type { Applications } from "./applications.js";

interface UcriRegistryDeps {
  credentials: Credentials;
  directory: Directory;
  applications: Applications;
  availability: Availability;
  foreign: ForeignRegister;
  uplink: Uplink;
  clock: Clock;
}

/** A time from another Lagemodul's entry may lie outside the range of `Date`. */
const clampedIso = (time: number): string => new Date(Math.min(Math.max(time, 0), 8e15)).toISOString();

/** Presents the register's addresses in the form of UCRI2's registry. */
export class UcriRegistry {
  constructor(private readonly deps: UcriRegistryDeps) {}

  /** Whether an address is online. For another Lagemodul's addresses only the nodes know that. */
  availabilityOf({ entry, participant }: ResolvedAddress): RegistryEntry["status"] {
    const { uplink, availability, foreign, credentials } = this.deps;
    const own = entry.oid === credentials.identity.oid;
    if (own && participant?.foreign) return foreign.statusOf(participant.oid);
    if (!own && !uplink.linked) return "unknown";
    const online = own ? availability.online() : uplink.presenceOf(entry.oid)?.online;
    return online && (!participant || online.includes(participant.oid)) ? "online" : "offline";
  }

  /** The registry's entry for a participant or a Lagemodul. */
  entryOf(id: string, address: ResolvedAddress): RegistryEntry {
    const { directory, applications, credentials, clock } = this.deps;
    const { entry, participant } = address;
    const downtime = participant?.downtime;
    return {
      id,
      type: participant?.foreign?.type ?? (participant ? "client" : "ucrm"),
      systemName: participant?.systemName ?? directory.records.get("entry", entry.oid)?.signer.name ?? "Lagemodul",
      ...(participant?.foreign ?? entry).operator,
      supportedApps: applications.supportedBy(address),
      status: this.availabilityOf(address),
      key: participant?.key,
      transmitsUnsignedMessages: participant?.foreign?.transmitsUnsignedMessages ?? participant?.key === undefined,
      lagemodul: entry.oid,
      ags: agsOf(credentials.trust.rootOid, id),
      foreignUcrm: participant?.foreign?.ucrm,
      gateway: participant?.gateway,
      downtime:
        downtime && downtime.until > clock.now()
          ? { from: clampedIso(downtime.from), until: clampedIso(downtime.until), reason: downtime.reason }
          : undefined,
    };
  }
}
