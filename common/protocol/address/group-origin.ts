import { agsOf, areaCovers } from "./ags.js";
import { isGroupOid, parentOid } from "./oid.js";

/**
 * True if the group's creator has an area that covers the AGS in this Lage's id. Owning a group proves less: anyone can
 * name one after a Lage and hand it over, without being asked to.
 */
export function isGroupFromLageArea(root: string, groupId: string, lageId: string): boolean {
  if (!isGroupOid(root, groupId)) return false;
  const area = agsOf(root, `${root}.1${parentOid(groupId)?.slice(`${root}.2`.length)}`);
  return area !== undefined && areaCovers(area, lageId.slice(0, 8));
}
