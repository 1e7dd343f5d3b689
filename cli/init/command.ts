import type { Command } from "commander";
import type { InitOptions } from "./run.js";

const EXAMPLE = `
A description (docs/reference/configuration.md lists every key):
  operator: { name: Land Nordrhein-Westfalen, ags: "05000000" }
  support: { phone: 0211 000000, email: vidal@example.org }
  sites:
    a: { host: a.example.org }
    b: { host: b.example.org }
  ldd: { host: a.example.org }
  ldb: { host: b.example.org }
  kreise:
    mettmann: { ags: "05158000", name: Kreis Mettmann, host: mettmann.example.org }

Run it on each host, as the services' user. Running it again keeps keys, secrets and files that you have edited.`;

export function addInitCommand(program: Command): void {
  program
    .command("init")
    .description("write one host's configurations, keys and certificate requests from a description of the network")
    .argument("<description>", "a YAML or JSON file with the sites, hosts and Kreise")
    .requiredOption("--host <name>", "this host, as the description names it")
    .option("--dir <dir>", "where each service gets its folder", "/etc/vidal")
    .option("--data-dir <dir>", "where each service keeps its data", "/var/lib/vidal")
    .option("--json", "print the result as JSON")
    .addHelpText("after", EXAMPLE)
    .action(async (file: string, options: InitOptions) => (await import("./run.js")).runInit(file, options));
}
