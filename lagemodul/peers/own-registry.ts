import type { RegistryEntry } from "../../common/protocol/http/client-api.js";
import { SYSTEM_APP, type ResolvedAddress } from "../../common/protocol/records/directory.js";
import type { Lagemodul } from "../assemble.js";
import { TRANSPORT_APP } from "../register/applications.js";
import { registryEntry } from "../register/ucri-registry.js";
import { publicKeyOf } from "./signature.js";

type CommParticipant = Omit<RegistryEntry, "lagemodul">;

/** To a peer this Lagemodul is the UCRM of the whole network. Other peers' participants are never shown or reached. */
export function isShownToPeers(address: ResolvedAddress | undefined): boolean {
  return address?.participant !== undefined && !address.participant.foreign;
}

/** What the P2P API's registry lists: this UCRM with its key, then the participants. */
export function ownRegistry(lagemodul: Lagemodul): CommParticipant[] {
  const { config, credentials, directory } = lagemodul;
  const { oid, name } = credentials.identity;
  const ucrm: CommParticipant = {
    id: oid,
    type: "ucrm",
    systemName: name,
    ...config.operator,
    supportedApps: [TRANSPORT_APP],
    status: "online",
    key: publicKeyOf(credentials.privateKey),
    transmitsUnsignedMessages: false,
  };
  const shown = [...directory.all()].filter(([, address]) => isShownToPeers(address));
  return [
    ucrm,
    ...shown.map(([id, address]): CommParticipant => {
      const { type, systemName, status, key, transmitsUnsignedMessages, supportedApps } = registryEntry(
        lagemodul,
        id,
        address,
      );
      return {
        id,
        type,
        systemName,
        ...address.entry.operator,
        status,
        key,
        transmitsUnsignedMessages,
        supportedApps: supportedApps.filter(({ appId }) => appId !== SYSTEM_APP),
      };
    }),
  ];
}
