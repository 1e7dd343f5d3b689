/** Runs `vidal group`, for a participant's dynamic groups, and `vidal admin group`, for static groups. */
import type { GroupChange } from "../../client/groups.js";
import { VidalError } from "../../common/base/errors.js";
import { noSuchGroup } from "../../common/protocol/records/group-change.js";
import type { Group } from "../../common/protocol/records/group.js";
import type { PlatformAdminOptions } from "../connect/admin-options.js";
import { asPlatformAdmin, resolveOid } from "../connect/as-administrator.js";
import { asParticipant, type ParticipantOptions } from "../connect/as-participant.js";
import { formatTable } from "../output/format.js";
import { oneLine, printResult, type OutputOptions } from "../output/print.js";

interface MemberOptions {
  description?: string;
  members?: string[];
  add?: string[];
  remove?: string[];
}

/** What a participant and an administrator can both do with groups. */
interface GroupOperations {
  oidOf(name: string): Promise<string>;
  list(): Promise<Group[]>;
  get(id: string): Promise<Group>;
  create(group: { description: string; members: string[] }): Promise<Group>;
  update(id: string, change: GroupChange): Promise<Group>;
  delete(id: string): Promise<void>;
}

/** `static` is set for the administrators' commands. */
export type GroupOptions = ParticipantOptions &
  PlatformAdminOptions &
  MemberOptions & { static?: boolean; member?: string };

function withGroupOperations<T>(options: GroupOptions, work: (operations: GroupOperations) => Promise<T>): Promise<T> {
  if (!options.static) {
    return asParticipant(options, ({ client: { groups }, oidOf }) =>
      work({
        oidOf,
        list: () => groups.list(),
        get: (id) => groups.get(id),
        create: (group) => groups.create(group),
        update: (id, change) => groups.update(id, change),
        delete: (id) => groups.delete(id),
      }),
    );
  }
  return asPlatformAdmin(options, (admin) =>
    work({
      oidOf: async (name) => resolveOid(options, name),
      list: () => admin.groups(),
      get: async (id) => (await admin.groups()).find((group) => group.id === id) ?? Promise.reject(noSuchGroup(id)),
      create: (group) => admin.createGroup(group),
      update: (id, change) => admin.updateGroup(id, change),
      delete: (id) => admin.deleteGroup(id),
    }),
  );
}

function groupsText(groups: Group[]): string {
  const rows = groups.map(({ id, kind, members, description }) => [id, kind, members.length, description]);
  return formatTable(["Group", "Kind", "Members", "Description"], rows, "There are no groups.");
}

function groupText({ id, kind, version, description, owner, members }: Group): string {
  return [
    `Group ${id} (${kind}, version ${version}): ${oneLine(description)}`,
    `Owner: ${kind === "static" ? "the platform's administrators" : owner}`,
    "Members:",
    ...members.map((member) => `  ${member}`),
  ].join("\n");
}

const printGroup = (options: OutputOptions, group: Group): void => printResult(options, group, groupText(group));
const oidsOf = async (operations: GroupOperations, names?: string[]): Promise<string[] | undefined> =>
  names && Promise.all(names.map((name) => operations.oidOf(name)));

export function listGroups(options: GroupOptions): Promise<void> {
  return withGroupOperations(options, async (operations) => {
    const member = options.member && (await operations.oidOf(options.member));
    const groups = (await operations.list()).filter(({ members }) => !member || members.includes(member));
    printResult(options, { groups }, groupsText(groups));
  });
}

export function showGroup(id: string, options: GroupOptions): Promise<void> {
  return withGroupOperations(options, async (operations) => printGroup(options, await operations.get(id)));
}

export function createGroup(description: string, options: GroupOptions): Promise<void> {
  return withGroupOperations(options, async (operations) =>
    printGroup(
      options,
      await operations.create({ description, members: (await oidsOf(operations, options.members)) ?? [] }),
    ),
  );
}

export function changeGroup(id: string, options: GroupOptions): Promise<void> {
  const { description } = options;
  const lists = [options.members, options.add, options.remove];
  if (description === undefined && lists.every((names) => !names)) {
    throw new VidalError("INVALID_REQUEST", "Say what to change: --add, --remove, --members or --description.");
  }
  return withGroupOperations(options, async (operations) => {
    const [members, add, remove] = await Promise.all(lists.map((names) => oidsOf(operations, names)));
    if (remove) {
      // A mistyped OID must not look like success, since whoever removes a member relies on its being out.
      const group = await operations.get(id);
      const stays = remove.find((oid) => oid === group.owner || !group.members.includes(oid));
      const problem = stays === group.owner ? "owns the group. Hand it over first." : "is no member. Check the OID.";
      if (stays) throw new VidalError("INVALID_REQUEST", `Nothing was changed: ${stays} ${problem}`);
    }
    printGroup(options, await operations.update(id, { description, members, add, remove }));
  });
}

export function handOverGroup(id: string, owner: string, options: GroupOptions): Promise<void> {
  return withGroupOperations(options, async (operations) =>
    printGroup(options, await operations.update(id, { owner: await operations.oidOf(owner) })),
  );
}

export async function deleteGroup(id: string, options: GroupOptions): Promise<void> {
  await withGroupOperations(options, (operations) => operations.delete(id));
  printResult(options, { id, deleted: true }, `Group ${id} is deleted.`);
}
