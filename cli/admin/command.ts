import { Argument, type Command } from "commander";
import { platformAdminCommand, type PlatformAdminOptions } from "../connect/admin-options.js";
import { addGroupSubcommands } from "../group/command.js";
import { withLinesOption, withSettingAssignments, type SettingAssignment } from "../operations/options.js";
import { wholeNumber } from "../options.js";
import type { RuleOptions } from "./rules.js";
import type { SchemaOptions } from "./schemas.js";

const loadPlatform = (): Promise<typeof import("./platform.js")> => import("./platform.js");
const loadRules = (): Promise<typeof import("./rules.js")> => import("./rules.js");
const loadSchemas = (): Promise<typeof import("./schemas.js")> => import("./schemas.js");
const loadLagemodul = (): Promise<typeof import("./lagemodul.js")> => import("./lagemodul.js");
const ruleNumber = wholeNumber(1, 1000);

const EXAMPLES = `
Examples:
  vidal admin register --demo demo
  vidal admin notice Wartung "Knoten B ruht heute von 1:00 bis 1:30 Uhr." --admin admin.json
  vidal admin rules add deny --from 1.2.3.1.276.5.1.1.62 --app-id vidal_query --admin admin.json
  vidal admin schema add apps/notification_text/1.0 --admin admin.json`;

function addRulesCommand(admin: Command): void {
  const rules = admin
    .command("rules")
    .description("say who may send which application to whom; the first rule that matches decides");
  platformAdminCommand(rules, "list", "list the rules in order").action(async (options: PlatformAdminOptions) =>
    (await loadRules()).listRules(options),
  );
  platformAdminCommand(rules, "set", "replace all rules")
    .argument("<file>", 'JSON as "list --json" prints it, or - for standard input')
    .action(async (file: string, options: PlatformAdminOptions) => (await loadRules()).setRules(file, options));
  platformAdminCommand(rules, "add", "add one rule; what it leaves out, it does not restrict")
    .addArgument(new Argument("<effect>", "what becomes of a matching message").choices(["allow", "deny"]))
    .option("--from <oid>", "the senders' subtree")
    .option("--to <oid>", "the recipients' subtree")
    .option("--app-id <appId>", "the application")
    .option("--position <n>", "its place in the order (default: last)", ruleNumber)
    .action(async (effect: "allow" | "deny", options: RuleOptions) => (await loadRules()).addRule(effect, options));
  platformAdminCommand(rules, "remove", "remove one rule")
    .argument("<n>", "its number", ruleNumber)
    .action(async (number: number, options: PlatformAdminOptions) => (await loadRules()).removeRule(number, options));
  platformAdminCommand(rules, "clear", "remove all rules, so that all may send everything").action(
    async (options: PlatformAdminOptions) => (await loadRules()).clearRules(options),
  );
}

function addSchemaCommand(admin: Command): void {
  const schema = admin.command("schema").description("publish applications, which every Lagemodul then validates");
  platformAdminCommand(schema, "list", "list the published applications").action(
    async (options: PlatformAdminOptions) => (await loadSchemas()).listSchemas(options),
  );
  platformAdminCommand(schema, "add", "publish one version of an application; it can never be changed")
    .argument("<folder>", "<appId>/<version>, with one <schemaId>.schema.json for each message")
    .option("--app-id <appId>", "instead of the name in the path")
    .option("--app-version <version>", "instead of the version in the path")
    .action(async (folder: string, options: SchemaOptions) => (await loadSchemas()).addSchemas(folder, options));
}

function addAdminLagemodulCommand(admin: Command): void {
  const command = admin.command("lagemodul").description("look into a Lagemodul from the node, and adjust it");
  const about = (name: string, description: string): Command =>
    platformAdminCommand(command, name, description).argument("<oid>", "the Lagemodul or one of its participants");
  about("status", "show its version, connections, queues and alarms").action(
    async (oid: string, options: PlatformAdminOptions) => (await loadLagemodul()).showLagemodulStatus(oid, options),
  );
  withLinesOption(about("log", "show the latest lines of its log")).action(
    async (oid: string, options: PlatformAdminOptions & { lines: number }) =>
      (await loadLagemodul()).showLagemodulLog(oid, options),
  );
  about("settings", "list the settings that the platform may order, with their bounds").action(
    async (oid: string, options: PlatformAdminOptions) => (await loadLagemodul()).listLagemodulSettings(oid, options),
  );
  withSettingAssignments(about("set", "order it to change settings")).action(
    async (oid: string, assignments: SettingAssignment[], options: PlatformAdminOptions) =>
      (await loadLagemodul()).setLagemodulSettings(oid, assignments, options),
  );
}

export function addAdminCommand(program: Command): void {
  const admin = program
    .command("admin")
    .description("manage the platform, through any one of its nodes")
    .addHelpText("after", EXAMPLES);

  platformAdminCommand(admin, "status", "show a node's broker, peers and records").action(
    async (options: PlatformAdminOptions) => (await loadPlatform()).showNodeStatus(options),
  );
  platformAdminCommand(admin, "register", "list every Lagemodul and participant, with state and queue depth").action(
    async (options: PlatformAdminOptions) => (await loadPlatform()).listRegister(options),
  );
  platformAdminCommand(admin, "revoke", "void someone's certificates; it can return with a new one")
    .argument("<oid>", "a Lagemodul, a participant, a node or an administrator")
    .option("--unregistered", "allow an OID that is in no register, such as an administrator's")
    .action(async (oid: string, options: PlatformAdminOptions) =>
      (await loadPlatform()).revokeCertificates(oid, options),
    );
  platformAdminCommand(admin, "remove", "remove someone for good; the OID can never be used again")
    .argument("<oid>", "a Lagemodul, a participant or a node")
    .option("--yes", "do it; without this, it only says who would be removed")
    .action(async (oid: string, options: PlatformAdminOptions) =>
      (await loadPlatform()).removeFromRegister(oid, options),
    );
  platformAdminCommand(
    admin,
    "connection-test",
    "have Lagemodule send a test message to this node; exit 1 if one fails",
  )
    .argument("[oid]", "a Lagemodul or one of its participants (default: all that use this node)")
    .action(async (oid: string | undefined, options: PlatformAdminOptions) =>
      (await loadPlatform()).testConnectionsToNode(oid, options),
    );
  platformAdminCommand(admin, "rotate-keys", "order Lagemodule to replace their message keys")
    .argument("[oid]", "a Lagemodul or a subtree (default: all)")
    .action(async (oid: string | undefined, options: PlatformAdminOptions) =>
      (await loadPlatform()).rotateKeys(oid, options),
    );
  platformAdminCommand(admin, "notice", "send a Systemmeldung; the nodes can read it")
    .argument("<subject>", "up to 200 characters")
    .argument("<text>", "up to 2000 characters")
    .option("--to <oid>", "a participant, a subtree or a group (default: everyone)")
    .action(async (subject: string, text: string, options: PlatformAdminOptions) =>
      (await loadPlatform()).sendNotice(subject, text, options),
    );

  const group = admin.command("group").description("see all groups, and manage the static ones");
  addGroupSubcommands((name, description) => platformAdminCommand(group, name, description), "static");
  addRulesCommand(admin);
  addSchemaCommand(admin);
  addAdminLagemodulCommand(admin);
}
