import { randomInt } from "node:crypto";
import { Type } from "typebox";
import { staticGroupSubtree } from "../../common/protocol/address/oid.js";
import { Strict } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { ListedGroup } from "../../common/admin/api/node-schemas.js";
import * as change from "../../common/protocol/records/group-change.js";
import { groupFromRecord, type Group, type GroupRecord } from "../../common/protocol/records/group.js";
import type { NodeApiDeps } from "./api-deps.js";
import { route } from "./permissions.js";

function staticGroup({ directory }: NodeApiDeps, id: string): GroupRecord {
  const group = directory.group(id);
  if (!group) throw change.noSuchGroup(id);
  if (!group.creator) return group;
  throw new VidalError("FORBIDDEN", `${id} is a dynamic group, which only its owner ${group.owner} can change.`);
}

function checked({ directory, credentials }: NodeApiDeps, next: GroupRecord, before?: GroupRecord): GroupRecord {
  if (next.owner !== credentials.trust.rootOid) {
    throw new VidalError("INVALID_REQUEST", `"owner" cannot be set on a static group.`);
  }
  const unknown = change.unknownMemberError(directory, next, before);
  if (unknown) throw unknown;
  return next;
}

async function revise(node: NodeApiDeps, id: string, edit: (group: GroupRecord) => GroupRecord): Promise<Group> {
  const { body } = await node.publisher.publishChange("group", id.slice(0, LIMITS.oidCharacters), () => {
    const before = staticGroup(node, id);
    const next = checked(node, edit(before), before);
    return change.isSameGroup(next, before) ? before : { ...next, version: before.version + 1 };
  });
  return groupFromRecord(body);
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
    handle: ({ directory }) => ({ groups: directory.groups().map(groupFromRecord) }),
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
    handle: async (node, { body: { description, members } }) => {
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
      const { body } = await node.publisher.publish("group", id, () =>
        checked(node, change.applyGroupChange(empty, { members })),
      );
      return groupFromRecord(body);
    },
  }),
  updateGroup: route({
    method: "PATCH",
    path: "/groups/:id",
    permission: "groups.change",
    summary: "Change a static group; its members are told",
    command: "admin group change",
    body: change.GroupChangeRequest,
    result: ListedGroup,
    handle: (node, { params, body }) => revise(node, params.id, (group) => change.applyGroupChange(group, body)),
  }),
  deleteGroup: route({
    method: "DELETE",
    path: "/groups/:id",
    permission: "groups.change",
    summary: "Delete a static group",
    command: "admin group delete",
    handle: async (node, { params }) => {
      await revise(node, params.id, (group) => ({ ...group, deleted: true }));
    },
  }),
};
