/** The options that the managing commands share. It loads nothing heavy. */
import type { Command } from "commander";
import { repeatedCommaList, withJsonOption } from "../options.js";
import type { OutputOptions } from "../output/print.js";

export interface PlatformAdminOptions extends OutputOptions {
  demo?: string;
  node?: string;
  admin?: string;
}

export interface OperatorOptions extends OutputOptions {
  demo?: string;
  lagemodul?: string;
  admin?: string;
}

export interface MemberOptions {
  description?: string;
  members?: string[];
  add?: string[];
  remove?: string[];
}

const PROFILE = "outside the demo: a JSON file with url, ca, cert and key";

/** A subcommand for the platform's administrators. */
export function platformAdminCommand(parent: Command, name: string, description: string): Command {
  return withJsonOption(parent.command(name).description(description))
    .option("--demo <dir>", "the folder of a running demo")
    .option("--node <name>", "the demo's node to ask (default: node-a)")
    .option("--admin <file>", PROFILE);
}

/** A subcommand for a Lagemodul's own operator. */
export function operatorCommand(parent: Command, name: string, description: string): Command {
  return withJsonOption(parent.command(name).description(description))
    .option("--demo <dir>", "the folder of a running demo")
    .option("--lagemodul <name>", "the demo's Lagemodul, such as mettmann")
    .option("--admin <file>", PROFILE);
}

export function withNewGroup(command: Command): Command {
  return command
    .argument("<description>", "what the group is for")
    .requiredOption("--members <oids>", "its members, joined by commas; in the demo also names", repeatedCommaList);
}

export function withGroupChange(command: Command): Command {
  return command
    .argument("<id>", "the group's OID")
    .option("--description <text>", "a new description")
    .option("--add <oids>", "members to add, joined by commas", repeatedCommaList)
    .option("--remove <oids>", "members to remove", repeatedCommaList)
    .option("--members <oids>", "instead: all members", repeatedCommaList);
}
