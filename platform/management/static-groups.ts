import { randomInt } from "node:crypto";
import { Type } from "typebox";
import { staticGroupSubtree } from "../../common/address/oid.js";
import { Strict } from "../../common/config/shape.js";
import { VidalError } from "../../common/errors/error.js";
import { ListedGroup } from "../../common/management/platform-api.js";
import * as change from "../../common/records/group-change.js";
import { groupOf, type Group, type GroupRecord } from "../../common/records/group.js";
import type { Node } from "../node.js";
import { route } from "./permissions.js";

function staticGroup({ directory }: Node, id: string): GroupRecord {
  const group = directory.group(id);
  if (!group) throw change.noSuchGroup(id);
  if (!group.creator) return group;
  throw new VidalError("FORBIDDEN", `${id} is a dynamic group, which only its owner ${group.owner} can change.`);
}

async function save(
  { directory, register, credentials }: Node,
  next: GroupRecord,
  before?: GroupRecord,
): Promise<Group> {
  if (next.owner !== credentials.trust.rootOid) {
    throw new VidalError("INVALID_REQUEST", `"owner" cannot be set on a static group.`);
  }
  if (before && change.isSameGroup(next, before)) return groupOf(before);
  const unknown = change.unknownMember(directory, next, before);
  if (unknown) throw unknown;
  const record = { ...next, version: (before?.version ?? 0) + 1 };
  await register.write(record);
  return groupOf(record);
}

/** Every group can be seen, and the static ones changed. */
export const groupRoutes = {
  groups: route({
    method: "GET",
    path: "/groups",
    permission: "groups.read",
    summary: "List static and dynamic groups",
    command: "admin group list",
    result: Type.Object({ groups: Type.Array(ListedGroup) }),
    handle: ({ directory }) => ({ groups: directory.groups().map(groupOf) }),
  }),
  createGroup: route({
    method: "POST",
    path: "/groups",
    permission: "groups.change",
    summary: "Make a static group",
    command: "admin group create",
    body: Strict(change.newGroupProperties),
    result: ListedGroup,
    creates: true,
    audit: (_input, group) => ({ object: group?.id }),
    handle: (node, { body: { description, members } }) => {
      const owner = node.credentials.trust.rootOid;
      // Random, since two nodes may each create one while they are apart.
      const id = `${staticGroupSubtree(owner)}.${randomInt(1e11, 1e12)}`;
      const empty: GroupRecord = {
        kind: "group",
        id,
        version: 1,
        description,
        members: [],
        owner,
        handovers: [],
        deleted: false,
      };
      return save(node, change.changed(empty, { members }));
    },
  }),
  updateGroup: route({
    method: "PATCH",
    path: "/groups/:id",
    permission: "groups.change",
    summary: "Change a static group; its members are told",
    command: "admin group change",
    body: change.GroupChange,
    result: ListedGroup,
    inTurn: true,
    handle: (node, { params, body }) => {
      const group = staticGroup(node, params.id);
      return save(node, change.changed(group, body), group);
    },
  }),
  deleteGroup: route({
    method: "DELETE",
    path: "/groups/:id",
    permission: "groups.change",
    summary: "Delete a static group",
    command: "admin group delete",
    inTurn: true,
    handle: async (node, { params }) => {
      const group = staticGroup(node, params.id);
      await save(node, { ...group, deleted: true }, group);
    },
  }),
};
