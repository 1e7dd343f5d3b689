import { agsOf, areaCovers } from "./ags.js";
import { isGroupOid, parentOid } from "./oid.js";

/**
 * True if the area of the group's creator covers the AGS in this Lage's id. The creator is read from the group's OID.
 * The group's present owner would prove less, since anyone can name a group after a Lage and hand it to someone who
 * never asked for it.
 */
export function isGroupFromLageArea(root: string, groupId: string, lageId: string): boolean {
  if (!isGroupOid(root, groupId)) return false;
  const area = agsOf(root, `${root}.1${parentOid(groupId)?.slice(`${root}.2`.length)}`);
  return area !== undefined && areaCovers(area, lageId.slice(0, 8));
}
