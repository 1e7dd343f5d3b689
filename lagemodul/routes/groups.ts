import type { FastifyRequest } from "fastify";
import { Type } from "typebox";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { Oid } from "../../common/protocol/address/oid.js";
import { VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { GroupChangeRequest, newGroupProperties } from "../../common/protocol/records/group-change.js";
import { groupFromRecord } from "../../common/protocol/records/group.js";
import type { DynamicGroups } from "../register/groups.js";
import type { Uplink } from "../uplink/uplink.js";
import type { ClientApi } from "./guard.js";

type WithId = { Params: { id: string } };

const checkNew = compileCheck(
  Strict({ ...newGroupProperties, owner: Type.Optional(Oid), unique: Type.Optional(Type.Boolean()) }),
);
const checkChange = compileCheck(GroupChangeRequest);
const checkFilter = compileCheck(Strict({ description: Type.Optional(Type.String()), member: Type.Optional(Oid) }));

interface GroupRoutesDeps {
  groups: DynamicGroups;
  directory: Directory;
  uplink: Uplink;
}

export function addGroupRoutes(
  { routes, callerOf, holds, requireOid }: ClientApi,
  { groups, directory, uplink }: GroupRoutesDeps,
): void {
  const path = `${VIDAL_BASE}/groups`;

  /** Throws if the caller's role may not change groups. Otherwise returns a test of whether it may act for an owner. */
  const requireGroupRights = (request: FastifyRequest): ((oid: string) => boolean) => {
    if (callerOf(request).role.changeGroups !== false) return (oid) => holds(request, oid);
    throw new VidalError("FORBIDDEN", "This account's role may not change groups. Ask the Lagemodul's operator.");
  };

  routes.post(path, async (request, reply) => {
    requireGroupRights(request);
    const { description, members, owner = callerOf(request).oid, unique = false } = checkNew(request.body, "The group");
    requireOid(request, owner, "owner");
    return reply.code(201).send(groupFromRecord(await groups.create(owner, description, members, unique)));
  });

  routes.get(path, async (request) => {
    const { description, member } = checkFilter({ ...(request.query as object) }, "The query");
    await uplink.refreshRecords();
    const matching = directory
      .groups()
      .filter(
        (group) =>
          (description ?? group.description) === group.description && (!member || group.members.includes(member)),
      );
    return { groups: matching.map(groupFromRecord) };
  });

  routes.get<WithId>(`${path}/:id`, async (request) => groupFromRecord(await groups.lookUp(request.params.id)));

  routes.patch<WithId>(`${path}/:id`, async (request) =>
    groupFromRecord(
      await groups.update(request.params.id, requireGroupRights(request), checkChange(request.body, "The change")),
    ),
  );

  routes.delete<WithId>(`${path}/:id`, async (request, reply) => {
    await groups.delete(request.params.id, requireGroupRights(request));
    return reply.code(204).send();
  });
}
