import type { Command } from "commander";
import { runService } from "../services/run-service.js";
import { addLdbAdminCommand } from "./admin-command.js";

const EXAMPLE = `
A configuration, with paths relative to the file (docs/reference/configuration.md lists every key):
  {
    "dataDir": "data",
    "lagemodul": { "oid": "…", "url": "https://127.0.0.1:8443", "username": "ldb", "password": "…",
                   "ca": "ca.pem", "cert": "ldb.pem", "key": "ldb.key" },
    "redis": { "host": "127.0.0.1", "port": 6379, "password": "…" }
  }`;

export function addLdbCommand(program: Command): void {
  const ldb = program
    .command("ldb")
    .description("run or manage the Lagedatenbank: current units, resources, organisations and statistics")
    .addHelpText("after", EXAMPLE);
  ldb
    .command("run", { isDefault: true })
    .description('run it; "vidal ldb --config FILE" does the same')
    .requiredOption("--config <file>", "its configuration, in JSON")
    .action(({ config }: { config: string }) =>
      runService("ldb", async () => (await import("../../ldb/main.js")).startLdb(config)),
    );
  addLdbAdminCommand(ldb);
}
