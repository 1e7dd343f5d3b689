import { randomInt } from "node:crypto";
import { staticGroupSubtree } from "../../common/address/oid.js";
import { shape, Strict } from "../../common/config/shape.js";
import { VidalError } from "../../common/errors/error.js";
import type { Routes } from "../../common/http/server.js";
import { ADMIN_BASE } from "../../common/management/profile.js";
import * as change from "../../common/records/group-change.js";
import { groupOf, type Group, type GroupRecord } from "../../common/records/group.js";
import { oneAtATime } from "../../common/timing/serial.js";
import type { Node } from "../node.js";

type WithId = { Params: { id: string } };

const checkNew = shape(Strict(change.newGroupProperties));
const checkChange = shape(change.GroupChange);

/** Management: every group can be seen, and the static ones changed. */
export function addStaticGroupRoutes(routes: Routes, { directory, register, credentials }: Node): void {
  const { rootOid } = credentials.trust;
  const inTurn = oneAtATime();

  const staticGroup = (id: string): GroupRecord => {
    const group = directory.group(id);
    if (!group) throw change.noSuchGroup(id);
    if (!group.creator) return group;
    throw new VidalError("FORBIDDEN", `${id} is a dynamic group, which only its owner ${group.owner} can change.`);
  };

  const save = async (next: GroupRecord, before?: GroupRecord): Promise<Group> => {
    if (next.owner !== rootOid) throw new VidalError("INVALID_REQUEST", `"owner" cannot be set on a static group.`);
    if (before && change.isSameGroup(next, before)) return groupOf(before);
    const unknown = change.unknownMember(directory, next, before);
    if (unknown) throw unknown;
    const record = { ...next, version: (before?.version ?? 0) + 1 };
    await register.write(record);
    return groupOf(record);
  };

  routes.get(`${ADMIN_BASE}/groups`, () => ({ groups: directory.groups().map(groupOf) }));

  routes.post(`${ADMIN_BASE}/groups`, async (request, reply) => {
    const { description, members } = checkNew(request.body, "The group");
    // Random, since two nodes may each create one while they are apart.
    const id = `${staticGroupSubtree(rootOid)}.${randomInt(1e11, 1e12)}`;
    const empty: GroupRecord = {
      kind: "group",
      id,
      version: 1,
      description,
      members: [],
      owner: rootOid,
      handovers: [],
      deleted: false,
    };
    return reply.code(201).send(await save(change.changed(empty, { members })));
  });

  routes.patch<WithId>(`${ADMIN_BASE}/groups/:id`, (request) =>
    inTurn(() => {
      const group = staticGroup(request.params.id);
      return save(change.changed(group, checkChange(request.body, "The change")), group);
    }),
  );

  routes.delete<WithId>(`${ADMIN_BASE}/groups/:id`, async (request, reply) => {
    await inTurn(() => {
      const group = staticGroup(request.params.id);
      return save({ ...group, deleted: true }, group);
    });
    return reply.code(204).send();
  });
}
