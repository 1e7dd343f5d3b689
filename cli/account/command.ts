import { Option, type Command } from "commander";
import { serviceAdminCommand, type ServiceAdminOptions } from "../connect/admin-options.js";
import { repeated, repeatedCommaList, withJsonOption } from "../options.js";
import type { BootstrapOptions } from "./bootstrap.js";
import type { OwnAccountOptions } from "./own-account.js";
import type { RoleOptions } from "./roles.js";
import type { UserOptions } from "./users.js";

const loadRoles = (): Promise<typeof import("./roles.js")> => import("./roles.js");
const loadUsers = (): Promise<typeof import("./users.js")> => import("./users.js");
const loadOwnAccount = (): Promise<typeof import("./own-account.js")> => import("./own-account.js");

const EXAMPLES = `
Each node, Lagemodul, LDD and LDB has its own administrators. After "sign-in", every command that is given the same
--admin FILE acts in that session.

Examples:
  vidal account bootstrap betrieb --config node.json      # on the service's host
  vidal account sign-in betrieb --admin admin.json
  vidal role set nachtdienst --permissions status.read,log.read --admin admin.json
  vidal account add e.mustermann --roles nachtdienst --admin admin.json`;

function addOwnAccountCommands(account: Command): void {
  const own = (name: string, description: string): Command =>
    withJsonOption(account.command(name).description(description)).requiredOption(
      "--admin <file>",
      "your profile: a JSON file with the service's url and ca; the session is kept beside it",
    );
  own("sign-in", "sign in by password, and by code if you have a second factor")
    .argument("[name]", "your name (default: the profile's username)")
    .action(async (name: string | undefined, options: OwnAccountOptions) =>
      (await loadOwnAccount()).signIn(name, options),
    );
  own("sign-out", "end your session").action(async (options: OwnAccountOptions) =>
    (await loadOwnAccount()).signOut(options),
  );
  own("password", "change your password").action(async (options: OwnAccountOptions) =>
    (await loadOwnAccount()).changePassword(options),
  );
  own("totp", "enrol an authenticator app as your second factor").action(async (options: OwnAccountOptions) =>
    (await loadOwnAccount()).enrolTotp(options),
  );
  serviceAdminCommand(account, "whoami", "show who you are, and what you may do").action(
    async (options: ServiceAdminOptions) => (await loadOwnAccount()).whoAmI(options),
  );
}

function addUserCommands(account: Command): void {
  const about = (name: string, description: string): Command =>
    serviceAdminCommand(account, name, description).argument("<name>", "the administrator's name");
  const withDetails = (command: Command): Command =>
    command
      .option("--full-name <text>", "the person's name, or the script's purpose")
      .option("--roles <names>", "all their roles, joined by commas", repeatedCommaList)
      .option(
        "--certificate <file>",
        "each admin certificate that acts in this name; repeatable",
        repeated((file) => [file]),
      );

  serviceAdminCommand(account, "list", "list the administrators").action(async (options: ServiceAdminOptions) =>
    (await loadUsers()).listUsers(options),
  );
  withDetails(about("add", "add an administrator, with a first password or with certificates")).action(
    async (name: string, options: UserOptions) => (await loadUsers()).addUser(name, options),
  );
  withDetails(about("change", "change an administrator; it holds from their next request"))
    .addOption(new Option("--unbind", "no certificate acts in this name any more").conflicts("certificate"))
    .addOption(new Option("--disable", "shut them out, and end their sessions").conflicts("enable"))
    .option("--enable", "let them in again")
    .action(async (name: string, options: UserOptions) => (await loadUsers()).changeUser(name, options));
  about("remove", "remove an administrator; their audit entries stay").action(
    async (name: string, options: ServiceAdminOptions) => (await loadUsers()).removeUser(name, options),
  );
  about("reset-password", "give someone a new first password").action(
    async (name: string, options: ServiceAdminOptions) => (await loadUsers()).resetPassword(name, options),
  );
  about("reset-totp", "remove someone's second factor").action(async (name: string, options: ServiceAdminOptions) =>
    (await loadUsers()).resetTotp(name, options),
  );
}

function addRoleCommand(program: Command): void {
  const role = program.command("role").description("compose administrators' roles from single permissions");
  serviceAdminCommand(role, "permissions", "list this service's permissions").action(
    async (options: ServiceAdminOptions) => (await loadRoles()).listPermissions(options),
  );
  serviceAdminCommand(role, "list", "list the roles").action(async (options: ServiceAdminOptions) =>
    (await loadRoles()).listRoles(options),
  );
  serviceAdminCommand(role, "set", "make or replace a role")
    .argument("<name>", "the role's name")
    .requiredOption("--permissions <names>", "all its permissions, joined by commas", repeatedCommaList)
    .option("--description <text>", "what it is for")
    .option("--require-totp", "its holders need a second factor beside the password")
    .action(async (name: string, options: RoleOptions) => (await loadRoles()).setRole(name, options));
  serviceAdminCommand(role, "remove", "remove a role that nobody holds")
    .argument("<name>", "the role's name")
    .action(async (name: string, options: ServiceAdminOptions) => (await loadRoles()).removeRole(name, options));
}

export function addAccountCommands(program: Command): void {
  const account = program
    .command("account")
    .description("sign in as an administrator, and manage a service's administrators")
    .addHelpText("after", EXAMPLES);
  withJsonOption(account.command("bootstrap"))
    .description("on a service's host, running or not: make the first administrator, or let one back in")
    .argument("<name>", "a new or known name; it gets every permission, a new password and no second factor")
    .requiredOption("--config <file>", "the service's configuration")
    .option(
      "--certificate <file>",
      "bind this admin certificate to the name, and leave password and second factor alone",
    )
    .action(async (name: string, options: BootstrapOptions) =>
      (await import("./bootstrap.js")).bootstrapAccount(name, options),
    );
  addOwnAccountCommands(account);
  addUserCommands(account);
  addRoleCommand(program);
}
