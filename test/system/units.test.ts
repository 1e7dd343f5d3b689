import { spawnSync } from "node:child_process";
import { cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "@jest/globals";
import { parse } from "yaml";
import { ROOT } from "./hosts.js";

const SOURCE = join(ROOT, "deploy/systemd");
const files = readdirSync(SOURCE).filter((name) => /\.(service|timer)$/.test(name));
const textOf = (name) => readFileSync(join(SOURCE, name), "utf8");

// systemd-analyze wants every program to exist, so the copies name one that does.
const dir = mkdtempSync(join(tmpdir(), "vidal-units-"));
cpSync(SOURCE, dir, { recursive: true });
for (const name of files)
  writeFileSync(join(dir, name), textOf(name).replace(/^ExecStart=\/\S+/m, "ExecStart=/bin/true"));
afterAll(() => rmSync(dir, { recursive: true }));

function analyze(...args) {
  const { error, status, stdout, stderr } = spawnSync("systemd-analyze", args, { encoding: "utf8" });
  if (error) throw new Error('This test needs "apt-get install systemd".', { cause: error });
  return { status, stdout, stderr };
}

test("systemd finds nothing to say about the units", () => {
  expect(analyze("verify", ...files.map((name) => join(dir, name)))).toEqual({ status: 0, stdout: "", stderr: "" });
});

test.each(files.filter((name) => name.endsWith(".service")))(
  "systemd rates the exposure of %s at 2 of 10 or less",
  (name) => {
    expect(analyze("security", "--offline=true", "--threshold=20", join(dir, name))).toMatchObject({ status: 0 });
  },
);

test("the Compose file starts each service with its unit's command", () => {
  const { services } = parse(readFileSync(join(ROOT, "deploy/compose.yaml"), "utf8"), { merge: true });
  const ours = Object.values(services).filter(({ image }) => image === "vidal");
  const commands = ours.map(({ command }) => command.join(" ").replace(/lagemodul-[^/]+/, "lagemodul-%i"));
  const units = files.flatMap((name) => /^ExecStart=\S+\/vidal (?!backup)(.*)/m.exec(textOf(name))?.[1] ?? []);
  expect(new Set(commands)).toEqual(new Set(units));
});
