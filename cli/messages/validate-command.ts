import type { Command } from "commander";
import { encodingOption } from "../options.js";
import { printResult } from "../output/print.js";

interface ValidateOptions {
  type?: string;
  appVersion?: string;
  encoding?: string;
  json?: boolean;
}

const EXAMPLES = `
Without --type, the file may be a UCRI2 envelope, or content that only one type fits.
The exit code is 0 only for a valid message.

Examples:
  vidal validate meldung.json
  vidal validate meldung.json --type vidal_reports/situationReport --json`;

export function addValidateCommand(program: Command): void {
  program
    .command("validate")
    .description("check a message against its schema, offline")
    .argument("<file>", "a JSON file, or - for standard input")
    .option("--type <appId/schemaId>", "the message's type, such as vidal_reports/situationReport")
    .option("--app-version <version>", "the application's version (default: 1.0)")
    .addOption(encodingOption())
    .option("--json", "print {valid, type, problems}")
    .addHelpText("after", EXAMPLES)
    .action(async (path: string, options: ValidateOptions) => {
      const { readJsonFile } = await import("../files/json-file.js");
      const { checkMessage } = await import("./message-check.js");
      const file = await readJsonFile(path, options.encoding);
      const verdict = checkMessage(file, options);
      const heading = verdict.valid ? `is a valid ${verdict.type}.` : `is not a valid ${verdict.type}:`;
      printResult(options, verdict, [`${file.name} ${heading}`, ...verdict.problems].join("\n  "));
      if (!verdict.valid) process.exitCode = 1;
    });
}
