import type { Command } from "commander";
import { operatorCommand, type OperatorOptions } from "../connect/admin-options.js";
import { repeatedCommaList, wholeNumber, withJsonOption } from "../options.js";
import { runService } from "../services/run-service.js";
import type { LagemodulInitOptions } from "./init.js";
import type { NewParticipantOptions } from "./participants.js";

const loadParticipants = (): Promise<typeof import("./participants.js")> => import("./participants.js");
const loadConnection = (): Promise<typeof import("./connection.js")> => import("./connection.js");

const EXAMPLES = `
Onboarding a Kreis:
  vidal lagemodul init neuss --ags 05162000 --name "Rhein-Kreis Neuss" --phone "02131 0" --email it@example.org \\
    --nodes https://a.example.org:8190,https://b.example.org:8190
  vidal ca sign neuss/certificates --ca /media/ca      # on the CA's machine
  vidal lagemodul --config neuss/lagemodul.json`;

function addLagemodulInitCommand(lagemodul: Command): void {
  withJsonOption(lagemodul.command("init"))
    .description("write a first configuration, with keys and requests for it, its operator and a first participant")
    .argument("<dir>", "a new folder")
    .requiredOption("--ags <ags>", "the area's Amtlicher Gemeindeschlüssel, such as 05162000")
    .requiredOption("--name <name>", "who runs it, such as Rhein-Kreis Neuss")
    .requiredOption("--phone <number>", "technical support, shown in the registry")
    .requiredOption("--email <address>", "likewise")
    .requiredOption("--nodes <urls>", "the nodes' addresses, joined by commas", repeatedCommaList)
    .option("--host <name>", "the DNS name or address under which other machines reach it (default: loopback only)")
    .option("--port <n>", "the participants' port; management gets +1, metrics +5", wholeNumber(1, 65_530), 8443)
    .option("--number <n>", "which of the area's Lagemodule it is", wholeNumber(1, 1e9), 1)
    .option("--root-oid <oid>", "the root of all addresses in this network", "1.2.3")
    .option("--ldd <oid>", "the archive's OID")
    .option("--ldb <oid>", "the database's OID")
    .action(async (dir: string, options: LagemodulInitOptions) =>
      (await import("./init.js")).initLagemodul(dir, options),
    );
}

function addParticipantsCommand(lagemodul: Command): void {
  const participants = lagemodul.command("participants").description("manage its participants, with no restart");
  operatorCommand(participants, "list", "list them, with their accounts and waiting messages").action(
    async (options: OperatorOptions) => (await loadParticipants()).listParticipants(options),
  );
  operatorCommand(participants, "add", "add one, and write a folder with its profile, key and request")
    .argument("<username>", "its account's name")
    .requiredOption("--name <name>", "the system's name in the registry, such as Stabssystem")
    .option("--oid <oid>", "its OID (default: the next free one)")
    .option("--role <role>", "one of the configuration's roles (default: it may do everything)")
    .option("--gateway", "it also sends and receives for every OID beneath its own")
    .option("--out <dir>", "a new folder for its files (default: the username)")
    .option("--ca <dir>", "sign its request at once with this CA; in the demo, the demo's CA does")
    .action(async (username: string, options: NewParticipantOptions) =>
      (await loadParticipants()).addParticipant(username, options),
    );
  operatorCommand(participants, "remove", "remove one; its connections end, and waiting senders are told")
    .argument("<participant>", "its OID or its account's name")
    .action(async (name: string, options: OperatorOptions) =>
      (await loadParticipants()).removeParticipant(name, options),
    );
}

export function addLagemodulCommand(program: Command): void {
  const lagemodul = program
    .command("lagemodul")
    .description("set up, run and manage a Lagemodul: the gateway between participants and the platform")
    .addHelpText("after", EXAMPLES);

  lagemodul
    .command("run", { isDefault: true })
    .description('run it; "vidal lagemodul --config FILE" does the same')
    .requiredOption("--config <file>", "its configuration, as docs/configuration.md describes it")
    .action(({ config }: { config: string }) =>
      runService("lagemodul", async () => (await import("../../lagemodul/main.js")).startLagemodul(config)),
    );
  addLagemodulInitCommand(lagemodul);
  operatorCommand(lagemodul, "status", "show its connections, clock, queues and alarms").action(
    async (options: OperatorOptions) => (await loadConnection()).showStatus(options),
  );
  operatorCommand(lagemodul, "logout", "leave the platform until login or a restart; messages wait meanwhile").action(
    async (options: OperatorOptions) => (await loadConnection()).logOut(options),
  );
  operatorCommand(
    lagemodul,
    "login",
    "log in at the nodes again, as each start does; exit 1 if none is reached",
  ).action(async (options: OperatorOptions) => (await loadConnection()).logIn(options));
  operatorCommand(
    lagemodul,
    "activate",
    "make it the active one of several with one certificate; exit 1 if no node is reached",
  ).action(async (options: OperatorOptions) => (await loadConnection()).activate(options));
  addParticipantsCommand(lagemodul);
  operatorCommand(
    lagemodul,
    "connection-test",
    "send a test message to each node and back; exit 1 if one fails",
  ).action(async (options: OperatorOptions) => (await loadConnection()).testLagemodulConnections(options));
}
