import { InvalidArgumentError, type Command } from "commander";
import { wholeNumber } from "../options.js";

export type SettingAssignment = [name: string, value: string];

export function withSettingAssignments(command: Command): Command {
  const parse = (text: string, earlier: SettingAssignment[] = []): SettingAssignment[] => {
    const [, name, value] = /^([^=]+)=(.+)$/.exec(text) ?? [];
    if (name && value) return [...earlier, [name, value]];
    throw new InvalidArgumentError("Write it like logLevel=debug.");
  };
  return command.argument("<name=value...>", 'new values; "configured" goes back to the configuration\'s', parse);
}

export const withLinesOption = (command: Command): Command =>
  command.option("--lines <n>", "how many", wholeNumber(1, 500), 100);
