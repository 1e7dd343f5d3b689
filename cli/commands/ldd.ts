import type { Command } from "commander";
import { runService } from "../service.js";

export function addLddCommand(program: Command): void {
  program
    .command("ldd")
    .description("run the Lagedokumentationsdienst: the archive")
    .requiredOption("--config <file>", "the LDD's configuration")
    .action(({ config }: { config: string }) =>
      runService("ldd", async () => (await import("../../ldd/main.js")).startLdd(config)),
    );
}
