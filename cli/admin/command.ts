import { Argument, type Command } from "commander";
import { platformAdminCommand, type PlatformAdminOptions } from "../connect/platform-options.js";
import type { RuleOptions, SchemaOptions } from "./rules.js";
import { wholeNumber } from "../options.js";
import { addGroupSubcommands } from "../group/command.js";

const platform = (): Promise<typeof import("./platform.js")> => import("./platform.js");
const policy = (): Promise<typeof import("./rules.js")> => import("./rules.js");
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
    (await policy()).listRules(options),
  );
  platformAdminCommand(rules, "set", "replace all rules")
    .argument("<file>", 'JSON as "list --json" prints it, or - for standard input')
    .action(async (file: string, options: PlatformAdminOptions) => (await policy()).setRules(file, options));
  platformAdminCommand(rules, "add", "add one rule; what it leaves out, it does not restrict")
    .addArgument(new Argument("<effect>", "what becomes of a matching message").choices(["allow", "deny"]))
    .option("--from <oid>", "the senders' subtree")
    .option("--to <oid>", "the recipients' subtree")
    .option("--app-id <appId>", "the application")
    .option("--position <n>", "its place in the order (default: last)", ruleNumber)
    .action(async (effect: "allow" | "deny", options: RuleOptions) => (await policy()).addRule(effect, options));
  platformAdminCommand(rules, "remove", "remove one rule")
    .argument("<n>", "its number", ruleNumber)
    .action(async (number: number, options: PlatformAdminOptions) => (await policy()).removeRule(number, options));
  platformAdminCommand(rules, "clear", "remove all rules, so that all may send everything").action(
    async (options: PlatformAdminOptions) => (await policy()).clearRules(options),
  );
}

function addSchemaCommand(admin: Command): void {
  const schema = admin.command("schema").description("publish applications, which every Lagemodul then validates");
  platformAdminCommand(schema, "list", "list the published applications").action(
    async (options: PlatformAdminOptions) => (await policy()).listSchemas(options),
  );
  platformAdminCommand(schema, "add", "publish one version of an application; it can never be changed")
    .argument("<folder>", "<appId>/<version>, with one <schemaId>.schema.json for each message")
    .option("--app-id <appId>", "instead of the name in the path")
    .option("--app-version <version>", "instead of the version in the path")
    .action(async (folder: string, options: SchemaOptions) => (await policy()).addSchemas(folder, options));
}

export function addAdminCommand(program: Command): void {
  const admin = program
    .command("admin")
    .description("manage the platform, through any one of its nodes")
    .addHelpText("after", EXAMPLES);

  platformAdminCommand(admin, "status", "show a node's broker, peers and records").action(
    async (options: PlatformAdminOptions) => (await platform()).showNodeStatus(options),
  );
  platformAdminCommand(admin, "register", "list every Lagemodul and participant, with state and queue depth").action(
    async (options: PlatformAdminOptions) => (await platform()).listRegister(options),
  );
  platformAdminCommand(admin, "revoke", "void someone's certificates; it can return with a new one")
    .argument("<oid>", "a Lagemodul, a participant, a node or an administrator")
    .option("--unregistered", "allow an OID that is in no register, such as an administrator's")
    .action(async (oid: string, options: PlatformAdminOptions) => (await platform()).revokeCertificates(oid, options));
  platformAdminCommand(admin, "remove", "remove someone for good; the OID can never be used again")
    .argument("<oid>", "a Lagemodul, a participant or a node")
    .option("--yes", "do it; without this, it only says who would be removed")
    .action(async (oid: string, options: PlatformAdminOptions) => (await platform()).removeFromRegister(oid, options));
  platformAdminCommand(
    admin,
    "connection-test",
    "have Lagemodule send a test message to this node; exit 1 if one fails",
  )
    .argument("[oid]", "a Lagemodul or one of its participants (default: all that use this node)")
    .action(async (oid: string | undefined, options: PlatformAdminOptions) =>
      (await platform()).testConnectionsToNode(oid, options),
    );
  platformAdminCommand(admin, "rotate-keys", "order Lagemodule to replace their message keys")
    .argument("[oid]", "a Lagemodul or a subtree (default: all)")
    .action(async (oid: string | undefined, options: PlatformAdminOptions) =>
      (await platform()).rotateKeys(oid, options),
    );
  platformAdminCommand(admin, "notice", "send a Systemmeldung; the nodes can read it")
    .argument("<subject>", "up to 200 characters")
    .argument("<text>", "up to 2000 characters")
    .option("--to <oid>", "a participant, a subtree or a group (default: everyone)")
    .action(async (subject: string, text: string, options: PlatformAdminOptions) =>
      (await platform()).sendNotice(subject, text, options),
    );

  const group = admin.command("group").description("see all groups, and manage the static ones");
  addGroupSubcommands((name, description) => platformAdminCommand(group, name, description), "static");
  addRulesCommand(admin);
  addSchemaCommand(admin);
}
