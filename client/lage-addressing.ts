import { agsOf, areaCovers } from "../common/protocol/address/ags.js";
import { groupSubtreeOf, isGroupOid, parentOid } from "../common/protocol/address/oid.js";
import type { Addressing } from "../schemas/lage/leadership.js";

/** Tells the rules in `schemas/lage/` how to read the OIDs beneath this root. */
export function addressingUnder(rootOid: string): Addressing {
  return {
    areaOf: (participant) => agsOf(rootOid, participant),
    areaOfCreator(groupId) {
      if (!isGroupOid(rootOid, groupId)) return undefined;
      // A participant `<root>.1.<arcs>` creates the groups `<root>.2.<arcs>.<number>`.
      const arcs = parentOid(groupId)?.slice(`${rootOid}.2.`.length);
      return agsOf(rootOid, `${rootOid}.1.${arcs}`);
    },
    isCreatedBy: (groupId, participant) => parentOid(groupId) === groupSubtreeOf(rootOid, participant),
    areaCovers,
  };
}
