/** The command that writes new samples. samples/README.md says when to run it. */
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Argument, Command } from "commander";
import { format as prettify, resolveConfig } from "prettier";
import { withClockAt, WRITTEN_AT } from "./clock.js";
import { FORMATS } from "./formats.js";
import { contentOf, packed, SAMPLES, unpack, versionsOf } from "./sample-files.js";

async function writeSample(name: string, scratch: string, replace: boolean): Promise<string> {
  const format = FORMATS[name];
  const newFolder = () => mkdtempSync(join(scratch, "sample-"));
  const dir = newFolder();
  await withClockAt(WRITTEN_AT, () => format.write(dir));
  const version = (await format.version?.get(dir)) ?? 1;
  const fileOf = (each, ending) => join(SAMPLES, `${name}-${each}.${ending}`);
  if (existsSync(fileOf(version, "tar.gz")) && !replace) return `${name}-${version} is there already.`;

  const bytes = await packed(dir);
  const content = JSON.stringify(await contentOf(format, await unpack(bytes, newFolder())));
  for (const later of versionsOf(name).filter((each) => replace && each > version)) {
    for (const ending of ["tar.gz", "json"]) rmSync(fileOf(later, ending));
  }
  const filepath = fileOf(version, "json");
  writeFileSync(filepath, await prettify(content, { ...(await resolveConfig(filepath)), filepath }));
  writeFileSync(fileOf(version, "tar.gz"), bytes);
  return `${name}-${version} is written, ${bytes.length} bytes.`;
}

const command = new Command("node test/support/run-folder.js formats")
  .description("Writes a sample for each format whose current version has none.")
  .addArgument(new Argument("[format...]").choices(Object.keys(FORMATS)).default(Object.keys(FORMATS), "all"))
  .option("--replace", "replace the current version's sample and drop later ones; only if no release has written them")
  .parse();

const scratch = mkdtempSync(join(tmpdir(), "vidal-formats-"));
try {
  for (const name of command.processedArgs[0]) console.log(await writeSample(name, scratch, command.opts().replace));
} finally {
  rmSync(scratch, { recursive: true });
}
