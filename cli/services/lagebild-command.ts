import type { Command } from "commander";
import { runService } from "./run-service.js";

const EXAMPLE = `
A configuration, with paths relative to the file (docs/reference/configuration.md lists every key):
  {
    "dataDir": "data",
    "operator": "Kreis Mettmann",
    "lagemodul": { "oid": "…", "url": "https://127.0.0.1:8443", "username": "lagebild", "password": "…",
                   "ca": "ca.pem", "cert": "lagebild.pem", "key": "lagebild.key" }
  }

Make the first user with "vidal account bootstrap NAME --config FILE", and sign in at http://127.0.0.1:8080.`;

export function addLagebildCommand(program: Command): void {
  program
    .command("lagebild")
    .description("run a Lagebild: a Stab's workplace in the browser")
    .requiredOption("--config <file>", "its configuration, in JSON")
    .addHelpText("after", EXAMPLE)
    .action(({ config }: { config: string }) =>
      runService("lagebild", async () => (await import("../../lagebild/main.js")).startLagebild(config)),
    );
}
