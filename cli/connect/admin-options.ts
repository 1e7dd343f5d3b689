/**
 * The options that say which service an administrator or operator manages. Every start of `vidal` loads this file, so
 * it imports nothing large.
 */
import type { Command } from "commander";
import { withJsonOption } from "../options.js";
import type { OutputOptions } from "../output/print.js";

export interface ServiceAdminOptions extends OutputOptions {
  demo?: string;
  service?: string;
  admin?: string;
}

export const withAdminAndJsonOptions = (command: Command): Command => withAdminOptions(withJsonOption(command));

export function withAdminOptions(command: Command): Command {
  return command
    .option("--demo <dir>", "the folder of a running demo")
    .option("--admin <file>", "outside the demo: an administrator's profile, as docs/accounts.md describes it");
}

/** Adds a subcommand that a node, a Lagemodul, the LDD and the LDB all answer. */
export function serviceAdminCommand(parent: Command, name: string, description: string): Command {
  return withAdminAndJsonOptions(parent.command(name).description(description)).option(
    "--service <name>",
    "the demo's service, such as ldd or lagemodul-mettmann (default: node-a)",
  );
}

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

const PROFILE_HELP = "outside the demo: a JSON file with url, ca, cert and key";

/** Adds a subcommand for the platform's administrators. */
export function platformAdminCommand(parent: Command, name: string, description: string): Command {
  return withJsonOption(parent.command(name).description(description))
    .option("--demo <dir>", "the folder of a running demo")
    .option("--node <name>", "the demo's node to ask (default: node-a)")
    .option("--admin <file>", PROFILE_HELP);
}

/** Adds a subcommand for a Lagemodul's own operator. */
export function operatorCommand(parent: Command, name: string, description: string): Command {
  return withJsonOption(parent.command(name).description(description))
    .option("--demo <dir>", "the folder of a running demo")
    .option("--lagemodul <name>", "the demo's Lagemodul, such as mettmann")
    .option("--admin <file>", PROFILE_HELP);
}
