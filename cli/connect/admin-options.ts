/** The options of the commands that work on any service's management port. It loads nothing heavy. */
import { InvalidArgumentError, type Command } from "commander";
import { withJsonOption } from "../options.js";
import type { OutputOptions } from "../output/print.js";

export interface ServiceAdminOptions extends OutputOptions {
  demo?: string;
  service?: string;
  admin?: string;
}

export type SettingAssignment = [name: string, value: string];

export const withAdminAndJsonOptions = (command: Command): Command => withAdminOptions(withJsonOption(command));

export function withAdminOptions(command: Command): Command {
  return command
    .option("--demo <dir>", "the folder of a running demo")
    .option("--admin <file>", "outside the demo: an administrator's profile, as docs/accounts.md describes it");
}

/** A subcommand that a node, a Lagemodul, the LDD and the LDB all answer. */
export function serviceAdminCommand(parent: Command, name: string, description: string): Command {
  return withAdminAndJsonOptions(parent.command(name).description(description)).option(
    "--service <name>",
    "the demo's service, such as ldd or lagemodul-mettmann (default: node-a)",
  );
}

export function withSettingAssignments(command: Command): Command {
  const parse = (text: string, earlier: SettingAssignment[] = []): SettingAssignment[] => {
    const [, name, value] = /^([^=]+)=(.+)$/.exec(text) ?? [];
    if (name && value) return [...earlier, [name, value]];
    throw new InvalidArgumentError("Write it like logLevel=debug.");
  };
  return command.argument("<name=value...>", 'new values; "configured" goes back to the configuration\'s', parse);
}

/** A command that another file has added. */
export function subcommand(parent: Command, name: string): Command {
  return parent.commands.find((command) => command.name() === name)!;
}
