import { Option, type Command } from "commander";
import { wholeNumber } from "../options.js";
import type { CaInitOptions, CaRequestOptions, CaSignOptions } from "./certificates.js";

const load = (): Promise<typeof import("./certificates.js")> => import("./certificates.js");
const days = wholeNumber(1, 10_000);

export function addCaCommands(program: Command): void {
  const ca = program
    .command("ca")
    .description("make the network's CA, and request, sign and inspect certificates")
    .addHelpText(
      "after",
      `
Examples:
  vidal ca request admin --role admin --oid 1.2.3.0.3.1 --name "Administration der Lageplattform"
  vidal ca sign admin.csr --ca /media/ca           # on the CA's machine, away from the nodes
  vidal ca sign neuss/certificates --ca /media/ca  # all that "vidal lagemodul init" has requested`,
    );

  ca.command("init")
    .description("make a new CA: ca.key, which stays offline, and ca.crt, which everyone gets")
    .argument("<dir>", "the folder for both")
    .option("--name <name>", "its name", "VIDaL CA")
    .option("--root-oid <oid>", "the root of all addresses in this network", "1.2.3")
    .option("--days <n>", "how long it is valid", days, 7300)
    .option("--json", "print the result as JSON")
    .action(async (dir: string, options: CaInitOptions) => (await load()).initAuthority(dir, options));

  ca.command("request")
    .description("make a key and a request for its certificate: NAME.key stays here, NAME.csr goes to the CA")
    .argument("<name>", "the files' path, without an ending; an existing NAME.key is used again, to renew")
    .addOption(
      new Option("--role <role>", "what the holder is")
        .choices(["lagemodul", "participant", "node", "broker", "admin"])
        .makeOptionMandatory(),
    )
    .requiredOption("--name <name>", "the holder's name, for people to read")
    .option("--oid <oid...>", "the holder's OID, then any foreign subtrees for which a Lagemodul is the gateway")
    .option("--ags <ags>", "instead of --oid: the area whose first Lagemodul this is")
    .option("--root-oid <oid>", "the root OID that --ags builds on", "1.2.3")
    .option("--host <host...>", "the DNS names or addresses under which it serves TLS")
    .option("--json", "print the result as JSON")
    .action(async (name: string, options: CaRequestOptions) => (await load()).requestCertificate(name, options));

  ca.command("sign")
    .description("sign a request; look at it first with `vidal ca show`")
    .argument(
      "<request>",
      "a .csr file, or a folder with one Lagemodul's; each certificate is written beside its request",
    )
    .requiredOption("--ca <dir>", "the CA's folder")
    .option("--days <n>", "how long it is valid", days, 730)
    .option("--out <file>", "where to write the certificate instead")
    .option("--json", "print the result as JSON")
    .action(async (file: string, options: CaSignOptions) => (await load()).signRequests(file, options));

  ca.command("show")
    .description("say whom a request or a certificate names")
    .argument("<file>", "a .csr or .crt file, or a folder of requests")
    .option("--json", "print the result as JSON")
    .action(async (file: string, options: { json?: boolean }) => (await load()).showCertificateFile(file, options));

  program
    .command("password")
    .description("make a random password and its hash, for an account in a Lagemodul's configuration")
    .option("--json", "print the result as JSON")
    .action(async (options: { json?: boolean }) => (await load()).printNewPassword(options));
}
