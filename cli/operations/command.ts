import { Argument, Option, type Command } from "commander";
import type { ServiceApi } from "../../common/admin/management/handler.js";
import { serviceAdminCommand, type ServiceAdminOptions } from "../connect/admin-options.js";
import { wholeNumber, withJsonOption } from "../options.js";
import { writeOut } from "../output/print.js";
import type { AuditOptions } from "./audit.js";
import { withLinesOption, withSettingAssignments, type SettingAssignment } from "./options.js";
import type { TraceOptions } from "./trace.js";

const APIS = {
  node: async () => (await import("../../platform/management/api.js")).NODE_API,
  lagemodul: async () => (await import("../../lagemodul/management/api.js")).LAGEMODUL_API,
  ldd: async () => (await import("../../ldd/management/api.js")).LDD_API,
  ldb: async () => (await import("../../ldb/management/api.js")).LDB_API,
} satisfies Record<string, () => Promise<ServiceApi>>;

export function addOperationCommands(program: Command): void {
  const settings = program.command("settings").description("see and change a running service's operational settings");
  serviceAdminCommand(settings, "list", "list them, with their bounds").action(async (options: ServiceAdminOptions) =>
    (await import("./settings.js")).listSettings(options),
  );
  withSettingAssignments(serviceAdminCommand(settings, "set", "change some, at once and across restarts")).action(
    async (assignments: SettingAssignment[], options: ServiceAdminOptions) =>
      (await import("./settings.js")).setSettings(assignments, options),
  );
  serviceAdminCommand(
    program,
    "audit",
    "show who changed, imported or exported what, newest first; --json gives a line each",
  )
    .option("--from <time>", "from this day or time on; Berlin time unless it has an offset")
    .option("--until <time>", "before this time, or until the end of this day")
    .option("--person <name>", "only this administrator, or this participant's OID")
    .option("--action <name>", "only this action, such as setRules")
    .option("--object <name>", "only this object")
    .addOption(new Option("--outcome <outcome>", "only these").choices(["done", "denied", "failed", "unknown"]))
    .option("--limit <n>", "at most so many", wholeNumber(1, 1_000_000), 50)
    .option("--all", "however many there are")
    .action(async (options: AuditOptions) => (await import("./audit.js")).showAuditLog(options));
  withLinesOption(serviceAdminCommand(program, "log", "show the latest lines of a running service's log")).action(
    async (options: ServiceAdminOptions & { lines: number }) => (await import("./log.js")).showLog(options),
  );
  withJsonOption(
    program.command("trace").description("show a message's way and where it is stuck, without its content"),
  )
    .argument("<messageId>", "as its sender's system shows it")
    .option("--demo <dir>", "the folder of a running demo, whose services are all asked")
    .option("--admin <file...>", "outside the demo: an administrator's profile for each service to ask")
    .action(async (messageId: string, options: TraceOptions) =>
      (await import("./trace.js")).traceMessage(messageId, options),
    );
  program
    .command("openapi")
    .description("print the OpenAPI description of a management API")
    .addArgument(new Argument("<service>", "the kind of service").choices(Object.keys(APIS)))
    .action(async (service: keyof typeof APIS) => {
      const { openApiOf } = await import("../../common/admin/api/openapi.js");
      await writeOut(`${JSON.stringify(openApiOf(await APIS[service]()), null, 2)}\n`);
    });
}
