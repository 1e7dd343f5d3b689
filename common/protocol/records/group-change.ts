import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { VidalError } from "../../base/errors.js";
import { LIMITS } from "../../base/limits.js";
import type { Directory } from "./directory.js";
import { GroupDescription, GroupMembers, type GroupRecord } from "./group.js";

export const newGroupProperties = { description: GroupDescription, members: GroupMembers };

export const GroupChangeRequest = Strict({
  description: Type.Optional(GroupDescription),
  members: Type.Optional(GroupMembers),
  add: Type.Optional(GroupMembers),
  remove: Type.Optional(GroupMembers),
  owner: Type.Optional(Oid),
});
export type GroupChangeRequest = Static<typeof GroupChangeRequest>;

/**
 * Returns the group with a change applied, and leaves its version to the caller. A dynamic group's owner is always a
 * member.
 */
export function applyGroupChange(group: GroupRecord, change: GroupChangeRequest): GroupRecord {
  const { description = group.description, owner = group.owner, members = group.members, add = [] } = change;
  const removed = new Set(change.remove);
  const kept = [...members, ...add].filter((member) => !removed.has(member));
  const all = [...new Set(group.creator && !kept.includes(owner) ? [owner, ...kept] : kept)];
  if (all.length > LIMITS.groupMembers) {
    throw new VidalError("INVALID_REQUEST", `"members" may hold ${LIMITS.groupMembers} OIDs. Split the group.`);
  }
  return { ...group, description, owner, members: all };
}

export function isSameGroup(one: GroupRecord, other: GroupRecord): boolean {
  const content = ({ description, owner, members, deleted }: GroupRecord): string =>
    JSON.stringify([description, owner, members.toSorted(), deleted]);
  return content(one) === content(other);
}

/**
 * Returns an error if the owner of a dynamic group or a new member is not a participant in the register. Earlier
 * members may stay listed even if they have left the network.
 */
export function unknownMemberError(
  directory: Directory,
  next: GroupRecord,
  before?: GroupRecord,
): VidalError | undefined {
  const known = new Set(before?.members.filter((member) => member !== next.owner));
  const oid = next.members.find((member) => !known.has(member) && !directory.find(member)?.participant);
  if (oid === undefined) return undefined;
  const reason = directory.find(oid)
    ? `${oid} is a Lagemodul. Name its participants.`
    : directory.unknownAddressError(oid).message;
  return new VidalError("UNKNOWN_DESTINATION", `${oid === next.owner ? "owner" : "members"}: ${reason}`);
}

export function noSuchGroup(id: string): VidalError {
  return new VidalError(
    "NOT_FOUND",
    `There is no group ${id.slice(0, 200)}; it may have been deleted. List the groups.`,
  );
}
