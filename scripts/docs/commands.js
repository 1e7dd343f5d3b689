// The reference of commands, from the same definitions that `vidal --help` prints.
import { code, escaped, link, series } from "./markdown.js";

const withFullStop = (text) => text && escaped(text) + (/[.…]$/.test(text) ? "" : ".");
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function nameOf(command) {
  return command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
}

function placeholderOf(argument) {
  const name = argument.name() + (argument.variadic ? "..." : "");
  return argument.required ? `<${name}>` : `[${name}]`;
}

/** Describes an argument or a flag. Its text is not capitalised, because it may start with a value to type. */
function itemOf(term, { description, argChoices, mandatory, defaultValue, defaultValueDescription }) {
  const byDefault = defaultValueDescription ?? [defaultValue ?? []].flat().join(" ");
  const sentences = [
    withFullStop(description),
    argChoices && `One of ${series(argChoices.map(code), "or")}.`,
    mandatory && "Required.",
    byDefault && `Default: ${code(byDefault)}.`,
  ];
  return `- ${code(term)}: ${sentences.filter(Boolean).join(" ")}`;
}

function itemsOf(command) {
  const items = [
    ...command.registeredArguments.map((argument) => itemOf(placeholderOf(argument), argument)),
    ...command.options.map((option) => itemOf(option.flags, option)),
  ];
  return items.join("\n");
}

function sectionsOf(command, level) {
  // Commander has no public way to ask which subcommand is the default.
  const isDefault = command.parent._defaultCommandName === command.name();
  return [
    `${"#".repeat(level)} ${nameOf(command)}`,
    withFullStop(capitalised(command.description())),
    isDefault && `${code(nameOf(command.parent))} alone does the same.`,
    itemsOf(command),
    ...command.commands.flatMap((subcommand) => sectionsOf(subcommand, level + 1)),
  ];
}

export async function commandsPage(load) {
  const { buildProgram } = await load("cli/program.js");
  const program = buildProgram();
  return [
    "# Commands",
    "This page lists every command with its arguments, in their order, and its flags. An argument in angle brackets " +
      "is required, and one in square brackets is optional. Every command also takes `--help`, which for many shows " +
      "examples. `vidal --version` prints the version.",
    program.commands.map((command) => link(nameOf(command), code(command.name()))).join(", "),
    ...program.commands.flatMap((command) => sectionsOf(command, 2)),
  ];
}
