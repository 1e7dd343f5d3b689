import type { RegistryEntry } from "../../common/protocol/http/client-api.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import { SYSTEM_APP, type Directory, type ResolvedAddress } from "../../common/protocol/records/directory.js";
import type { LagemodulConfig } from "../config.js";
import { TRANSPORT_APP } from "../register/applications.js";
import type { UcriRegistry } from "../register/ucri-registry.js";
import { publicKeyOf } from "./signature.js";

type CommParticipant = Omit<RegistryEntry, "lagemodul">;

interface OwnRegistryDeps {
  config: Pick<LagemodulConfig, "operator">;
  credentials: Credentials;
  directory: Directory;
  registry: UcriRegistry;
}

/**
 * To a peer, this Lagemodul is the UCRM of the whole network. A peer can neither see nor reach another peer's
 * participants.
 */
export function isShownToPeers(address: ResolvedAddress | undefined): boolean {
  return address?.participant !== undefined && !address.participant.foreign;
}

/** What the P2P API's registry lists: this UCRM with its key, then the participants. */
export function ownRegistry({ config, credentials, directory, registry }: OwnRegistryDeps): CommParticipant[] {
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
      const { type, systemName, status, key, transmitsUnsignedMessages, supportedApps } = registry.entryOf(id, address);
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
