import type { Command } from "commander";
import { print } from "../output/print.js";
import { runService } from "./run-service.js";

const EXAMPLE = `
A configuration, with paths relative to the file (docs/reference/configuration.md lists every key):
  {
    "dataDir": "data",
    "lagemodul": { "oid": "…", "url": "https://127.0.0.1:8443", "username": "els", "password": "…",
                   "ca": "ca.pem", "cert": "els.pem", "key": "els.key" },
    "system": { "id": "els1", "url": "https://els.example",
                "signInAtBridge": { "clientId": "els1", "clientSecret": "…" },
                "signInAtSystem": { "clientId": "vidal", "clientSecret": "…" } },
    "partners": [{ "id": "els2", "oid": "…", "speaks": "ucri2", "phone": "…" }],
    "console": {}
  }`;

export function addUcri1Command(program: Command): void {
  program
    .command("ucri1")
    .description("run the bridge for a dispatch system that speaks UCRI 1.0 or the 112-116117 hand-over")
    .requiredOption("--config <file>", "its configuration, in JSON")
    .option("--check", "only check the configuration")
    .addHelpText("after", EXAMPLE)
    .action(async ({ config, check }: { config: string; check?: boolean }) => {
      if (!check) return runService("ucri1", async () => (await import("../../ucri1/main.js")).startBridge(config));
      const { system, partners } = (await import("../../ucri1/config.js")).readBridgeConfig(config);
      print(
        `The configuration is valid. System: ${system.id}. Partners: ${partners.map(({ id }) => id).join(", ") || "none listed"}.`,
      );
    });
}
