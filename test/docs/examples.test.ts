import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { marked } from "marked";
import { ApplicationCatalogue } from "../../schemas/index.js";
import { pages, root } from "./pages.js";

const read = (file) => readFileSync(new URL(file, root), "utf8");
const promised = read("test/surface/promised.txt").split("\n");
const isCommand = (name) => promised.includes(name);
const hasSubcommands = (name) => promised.some((line) => line.startsWith(`${name} `) && !line.startsWith(`${name} -`));

/** Returns each call of `vidal` in the page's code blocks and inline code. */
function callsIn(markdown) {
  const code = [];
  marked.walkTokens(marked.lexer(markdown), ({ type, text }) => {
    if (type.startsWith("code")) code.push(text);
  });
  const lines = code.join("\n").replaceAll("\\\n", "");
  return [...lines.matchAll(/(?<=^|npx |-- |do )vidal [^\n#;|(]+/gm)].map(([call]) => call);
}

/** Returns the subcommand or the flags of this call that test/surface/promised.txt does not list. */
function unknownIn(call) {
  const words = call.split(/\s+/).slice(1);
  const path = ["vidal"];
  while (isCommand(`${path.join(" ")} ${words[0]}`) && !words[0].startsWith("-")) path.push(words.shift());
  const command = path.join(" ");
  if (hasSubcommands(command) && /^[a-z][a-z-]*$/.test(words[0] ?? "")) return [`${command} ${words[0]}`];
  // A subcommand also takes its parent's flags, and a parent also takes the flags of its default subcommand.
  const owners = [...path.map((_, i) => path.slice(0, i + 1).join(" ")), `${command} run`, `${command} take`];
  const takes = (flag) => owners.some((owner) => isCommand(`${owner} ${flag}`));
  const flags = call.match(/(?<= |\[)--(?!help)[a-z-]+/g) ?? [];
  return flags.filter((flag) => !takes(flag)).map((flag) => `${command} ${flag}`);
}

test("every command and flag that the manual names exists", () => {
  const calls = pages.flatMap((page) => callsIn(read(page)));
  const wrong = callsIn("`vidal admin rules show`\n\n```sh\nnpx vidal send x.json \\\n  --from koeln\n```");
  expect(calls.length).toBeGreaterThan(100);
  expect([...calls, ...wrong].flatMap(unknownIn)).toEqual(["vidal admin rules show", "vidal send --from"]);
});

test("the manual's Sofortmeldung is valid", () => {
  const [, report] = /```json\n(.*?)```/s.exec(read("docs/files.md"));
  expect(new ApplicationCatalogue().problems("vidal_reports", "1.0", "situationReport", JSON.parse(report))).toEqual(
    [],
  );
});
