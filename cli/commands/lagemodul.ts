import type { Command } from "commander";
import { runService } from "../service.js";

export function addLagemodulCommand(program: Command): void {
  program
    .command("lagemodul")
    .description("run a Lagemodul: the gateway between participants and the platform")
    .requiredOption("--config <file>", "its configuration, as docs/configuration.md describes it")
    .action(({ config }: { config: string }) =>
      runService("lagemodul", async () => (await import("../../lagemodul/main.js")).startLagemodul(config)),
    );
}
