import type { Command } from "commander";
import { runService } from "./run-service.js";

export function addNodeCommand(program: Command): void {
  program
    .command("node")
    .description("run a node of the Lageplattform")
    .requiredOption("--config <file>", "its configuration, as docs/configuration.md describes it")
    .action(({ config }: { config: string }) =>
      runService("node", async () => (await import("../../platform/main.js")).startNode(config)),
    );
}
