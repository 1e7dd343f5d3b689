import type { FastifyRequest } from "fastify";
import { Type } from "typebox";
import { Oid } from "../../common/protocol/address/oid.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { VidalError } from "../../common/base/errors.js";
import { VIDAL_BASE } from "../../common/protocol/http/client-api.js";
import { GroupChangeRequest, newGroupProperties } from "../../common/protocol/records/group-change.js";
import { groupFromRecord } from "../../common/protocol/records/group.js";
import type { ClientApi } from "./guard.js";

type WithId = { Params: { id: string } };

const checkNew = compileCheck(
  Strict({ ...newGroupProperties, owner: Type.Optional(Oid), unique: Type.Optional(Type.Boolean()) }),
);
const checkChange = compileCheck(GroupChangeRequest);
const checkFilter = compileCheck(Strict({ description: Type.Optional(Type.String()), member: Type.Optional(Oid) }));

export function addGroupRoutes({ routes, lagemodul, callerOf, holds, requireOid }: ClientApi): void {
  const { groups, directory, uplink } = lagemodul;
  const path = `${VIDAL_BASE}/groups`;

  /** Whose groups the caller may change. */
  const ownerTest = (request: FastifyRequest): ((oid: string) => boolean) => {
    if (callerOf(request).role.changeGroups !== false) return (oid) => holds(request, oid);
    throw new VidalError("FORBIDDEN", "This account's role may not change groups. Ask the Lagemodul's operator.");
  };

  routes.post(path, async (request, reply) => {
    ownerTest(request);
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
      await groups.update(request.params.id, ownerTest(request), checkChange(request.body, "The change")),
    ),
  );

  routes.delete<WithId>(`${path}/:id`, async (request, reply) => {
    await groups.delete(request.params.id, ownerTest(request));
    return reply.code(204).send();
  });
}
