import type { Command } from "commander";
import { withAdminAndJsonOptions, type ServiceAdminOptions } from "../connect/admin-options.js";
import type { RemoteExportOptions } from "./admin.js";
import { withSelectionOptions } from "./options.js";

const load = (): Promise<typeof import("./admin.js")> => import("./admin.js");

export function addLddAdminCommand(ldd: Command): void {
  const admin = ldd.command("admin").description("manage a running LDD from another machine, as a named administrator");
  const add = (name: string, description: string): Command =>
    withAdminAndJsonOptions(admin.command(name).description(description)).allowExcessArguments(false);
  add("status", "show its role, and the size of its archive").action(async (options: ServiceAdminOptions) =>
    (await load()).showLddStatus(options),
  );
  add("verify", "have it check its whole archive; exit 1 unless that is intact").action(
    async (options: ServiceAdminOptions) => (await load()).verifyRemotely(options),
  );
  add("checkpoint", "fetch a signed checkpoint, to keep away from the LDD")
    .requiredOption("--out <file>", "a new JSON file")
    .action(async (options: ServiceAdminOptions & { out: string }) => (await load()).fetchCheckpoint(options));
  withSelectionOptions(add("export", "fetch a Lage or a period for legal review"))
    .option("--all", "the whole archive")
    .option("--no-pdf", "leave out the chronicle")
    .requiredOption("--out <file>", "a new ZIP file")
    .action(async (options: RemoteExportOptions) => (await load()).fetchExport(options));
}
