import type { Command } from "commander";
import { withJsonOption } from "../options.js";
import type { DoctorOptions } from "./examine.js";

const EXAMPLES = `
It changes nothing, and is safe to run beside the Lagemodul. Run it on the Lagemodul's machine, as its user.

Examples:
  vidal doctor --config /etc/vidal/lagemodul.json
  vidal doctor --demo demo --lagemodul mettmann`;

export function addDoctorCommand(program: Command): void {
  withJsonOption(program.command("doctor"))
    .description("walk from a Lagemodul's configuration to each node and back, and name the first broken step")
    .option("--config <file>", "the Lagemodul's configuration")
    .option("--demo <dir>", "instead: the folder of a running demo")
    .option("--lagemodul <name>", "the demo's Lagemodul, such as mettmann")
    .addHelpText("after", EXAMPLES)
    .action(async (options: DoctorOptions) => (await import("./examine.js")).runDoctor(options));
}
