import type { Command } from "commander";
import { withParticipantOptions } from "../connect/as-participant.js";
import { repeatedCommaList, withJsonOption } from "../options.js";
import type { GroupOptions } from "./manage-groups.js";

const load = (): Promise<typeof import("./manage-groups.js")> => import("./manage-groups.js");

const EXAMPLES = `
Examples:
  vidal group create "Hochwasser Düssel" --members koeln,bezirk --demo demo --as mettmann
  vidal group change 1.2.3.2.276.5.1.1.58.0.1.1.7 --add 1.2.3.1.276.5.1.0.0.0.1.1 --profile els.json`;

function withNewGroup(command: Command): Command {
  return command
    .argument("<description>", "what the group is for")
    .requiredOption("--members <oids>", "its members, joined by commas; in the demo also names", repeatedCommaList);
}

function withGroupChange(command: Command): Command {
  return command
    .argument("<id>", "the group's OID")
    .option("--description <text>", "a new description")
    .option("--add <oids>", "members to add, joined by commas", repeatedCommaList)
    .option("--remove <oids>", "members to remove", repeatedCommaList)
    .option("--members <oids>", "instead: all members", repeatedCommaList);
}

/**
 * Adds the subcommands that `vidal group` and `vidal admin group` share. `addSubcommand` adds one, with the options
 * that say who acts.
 */
export function addGroupSubcommands(
  addSubcommand: (name: string, description: string) => Command,
  kind: "static" | "dynamic",
): void {
  const withKind = (options: GroupOptions): GroupOptions => ({ ...options, static: kind === "static" });
  addSubcommand("list", "list all groups")
    .option("--member <oid>", "only those with this member")
    .action(async (options: GroupOptions) => (await load()).listGroups(withKind(options)));
  addSubcommand("show", "show a group with its members")
    .argument("<id>", "the group's OID")
    .action(async (id: string, options: GroupOptions) => (await load()).showGroup(id, withKind(options)));
  withNewGroup(addSubcommand("create", `make a ${kind} group`)).action(
    async (description: string, options: GroupOptions) => (await load()).createGroup(description, withKind(options)),
  );
  withGroupChange(addSubcommand("change", "change members or description; the members are told")).action(
    async (id: string, options: GroupOptions) => (await load()).changeGroup(id, withKind(options)),
  );
  addSubcommand("delete", "delete a group; the members are told")
    .argument("<id>", "the group's OID")
    .action(async (id: string, options: GroupOptions) => (await load()).deleteGroup(id, withKind(options)));
}

export function addGroupCommand(program: Command): void {
  const group = program.command("group").description("see groups, and manage your own").addHelpText("after", EXAMPLES);
  const addSubcommand = (name: string, description: string): Command =>
    withJsonOption(withParticipantOptions(group.command(name).description(description)));
  addGroupSubcommands(addSubcommand, "dynamic");
  addSubcommand("hand-over", "give your group to another participant; you stay a member")
    .argument("<id>", "the group's OID")
    .argument("<owner>", "the new owner's OID, or a name in the demo")
    .action(async (id: string, owner: string, options: GroupOptions) =>
      (await load()).handOverGroup(id, owner, options),
    );
}
