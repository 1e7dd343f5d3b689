import type { Command } from "commander";
import { runService } from "../service.js";

const EXAMPLE = `
A configuration, with paths relative to the file (docs/database.md lists every key):
  {
    "lagemodul": { "oid": "…", "url": "https://127.0.0.1:8443", "username": "ldb", "password": "…",
                   "ca": "ca.pem", "cert": "ldb.pem", "key": "ldb.key" },
    "redis": { "host": "127.0.0.1", "port": 6379, "password": "…" }
  }`;

export function addLdbCommand(program: Command): void {
  program
    .command("ldb")
    .description("run the Lagedatenbank: current units, resources, organisations and statistics")
    .requiredOption("--config <file>", "its configuration, in JSON")
    .addHelpText("after", EXAMPLE)
    .action(({ config }: { config: string }) =>
      runService("ldb", async () => (await import("../../ldb/main.js")).startLdb(config)),
    );
}
