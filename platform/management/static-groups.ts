/** The management handlers that list all groups, and create, change and delete the static ones. */
import { randomInt } from "node:crypto";
import type { GROUP_ROUTES } from "../../common/admin/api/node-routes.js";
import type { RouteHandlers } from "../../common/admin/management/handler.js";
import { VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import { staticGroupSubtree } from "../../common/protocol/address/oid.js";
import type { Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import * as change from "../../common/protocol/records/group-change.js";
import { groupFromRecord, type Group, type GroupRecord } from "../../common/protocol/records/group.js";
import type { RecordPublisher } from "../record-publisher.js";

export interface GroupHandlerDeps {
  credentials: Credentials;
  directory: Directory;
  publisher: RecordPublisher;
}

function staticGroup({ directory }: GroupHandlerDeps, id: string): GroupRecord {
  const group = directory.group(id);
  if (!group) throw change.noSuchGroup(id);
  if (!group.creator) return group;
  throw new VidalError("FORBIDDEN", `${id} is a dynamic group, which only its owner ${group.owner} can change.`);
}

function checked({ directory, credentials }: GroupHandlerDeps, next: GroupRecord, before?: GroupRecord): GroupRecord {
  if (next.owner !== credentials.trust.rootOid) {
    throw new VidalError("INVALID_REQUEST", `"owner" cannot be set on a static group.`);
  }
  const unknown = change.unknownMemberError(directory, next, before);
  if (unknown) throw unknown;
  return next;
}

async function revise(deps: GroupHandlerDeps, id: string, edit: (group: GroupRecord) => GroupRecord): Promise<Group> {
  const { body } = await deps.publisher.publishChange("group", id.slice(0, LIMITS.oidCharacters), () => {
    const before = staticGroup(deps, id);
    const next = checked(deps, edit(before), before);
    return change.isSameGroup(next, before) ? before : { ...next, version: before.version + 1 };
  });
  return groupFromRecord(body);
}

export const groupHandlers: RouteHandlers<typeof GROUP_ROUTES, GroupHandlerDeps> = {
  groups: {
    handle: ({ directory }) => ({ groups: directory.groups().map(groupFromRecord) }),
  },
  createGroup: {
    audit: (_input, group) => ({ object: group?.id }),
    handle: async (deps, { body: { description, members } }) => {
      const owner = deps.credentials.trust.rootOid;
      // The number is random, since two nodes may each create a group while they are apart.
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
      const { body } = await deps.publisher.publish("group", id, () =>
        checked(deps, change.applyGroupChange(empty, { members })),
      );
      return groupFromRecord(body);
    },
  },
  updateGroup: {
    handle: (deps, { params, body }) => revise(deps, params.id, (group) => change.applyGroupChange(group, body)),
  },
  deleteGroup: {
    handle: async (deps, { params }) => {
      await revise(deps, params.id, (group) => ({ ...group, deleted: true }));
    },
  },
};
