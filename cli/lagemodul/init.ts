/** Runs `vidal lagemodul init`, with which a Kreis sets up its own Lagemodul without the network's description. */
import { existsSync } from "node:fs";
import { mkdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { ensureAdministrator } from "../../common/admin/management/on-host.js";
import { httpsUrl, type TlsFiles } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { lagemodulOid } from "../../common/protocol/address/ags.js";
import { isOid } from "../../common/protocol/address/oid.js";
import { checkSubject, type CertificateSubject } from "../../common/protocol/pki/certificate-authority.js";
import { pemFingerprint } from "../../common/protocol/pki/fingerprint.js";
import { hashPassword, randomPassword } from "../../common/protocol/pki/password.js";
import { certificateName } from "../../common/protocol/pki/trust.js";
import { LagemodulConfig } from "../../lagemodul/config.js";
import { writeRequest } from "../ca/certificates.js";
import { writeJson } from "../files/durable-file.js";
import { listenHost, LOOPBACK_NAMES, PORT_OFFSETS } from "../init/plan.js";
import { printResult, type OutputOptions } from "../output/print.js";

export interface LagemodulInitOptions extends OutputOptions {
  ags: string;
  name: string;
  phone: string;
  email: string;
  nodes: string[];
  host?: string;
  port: number;
  number: number;
  rootOid: string;
  ldd?: string;
  ldb?: string;
}

const FIRST_PARTICIPANT = { username: "els", systemName: "Einsatzleitsystem" };

/** keys/ stays on this machine. certificates/ holds nothing secret, and travels to the CA and back. */
function tlsOf(name: string): TlsFiles {
  return { ca: "certificates/ca.crt", cert: `certificates/${name}.crt`, key: `keys/${name}.key` };
}

function oidOf({ ags, rootOid, number }: LagemodulInitOptions): string {
  if (!isOid(rootOid)) throw new VidalError("INVALID_REQUEST", "--root-oid must be numbers joined by dots.");
  // A Kreis is often written with five digits, and with spaces between the levels.
  const digits = ags.replaceAll(" ", "");
  if (/^(0[1-9]|1[0-6])\d{3}(\d{3})?$/.test(digits)) return lagemodulOid(rootOid, digits.padEnd(8, "0"), number);
  throw new VidalError("INVALID_REQUEST", "--ags must have eight digits, the leading zero too, such as 05162000.");
}

function configurationOf(options: LagemodulInitOptions, participant: string, passwordHash: string): object {
  const { name, phone, email, nodes, host, port, ldd, ldb } = options;
  const config = {
    dataDir: "data",
    tls: tlsOf("lagemodul"),
    listen: {
      host: listenHost(host ?? "127.0.0.1"),
      port,
    },
    management: { host: "127.0.0.1", port: port + 1 },
    operator: { operatorName: name, operatorShortName: name, techSupport: { phone, "e-mail": email } },
    accesses: nodes.map((url) => ({ routes: [{ url }] })),
    participants: [{ oid: participant, systemName: FIRST_PARTICIPANT.systemName }],
    accounts: [{ username: FIRST_PARTICIPANT.username, passwordHash, oids: [participant] }],
    services: { ldd, ldb },
    metrics: { port: port + PORT_OFFSETS.lagemodulMetrics },
  };
  // The check gets a copy, since it fills in every default, and the file should hold only what was chosen.
  compileCheck(LagemodulConfig, "INVALID_CONFIGURATION")(
    structuredClone(config),
    "The configuration from these options",
  );
  return config;
}

export async function initLagemodul(dir: string, options: LagemodulInitOptions): Promise<void> {
  const files = {
    config: join(dir, "lagemodul.json"),
    admin: join(dir, "admin.json"),
    profile: join(dir, `${FIRST_PARTICIPANT.username}.json`),
    certificates: join(dir, "certificates"),
  };
  const taken = [files.config, files.admin, files.profile].find(existsSync);
  if (taken) throw new VidalError("CONFLICT", `${taken} exists already. Choose another folder.`);
  const { name, host = "127.0.0.1", port } = options;
  const oid = oidOf(options);
  const participant = `${oid}.1`;
  const password = randomPassword();
  const config = configurationOf(options, participant, await hashPassword(password));
  const certified = (holder: string): string => certificateName(`${holder} ${name}`);
  const subjects: Record<string, CertificateSubject> = {
    lagemodul: {
      name: certified("Lagemodul"),
      role: "lagemodul",
      oids: [oid],
      hosts: [...new Set([host, ...LOOPBACK_NAMES])],
    },
    admin: { name: certified("Administration"), role: "admin", oids: [`${oid}.0`], hosts: [] },
    [FIRST_PARTICIPANT.username]: {
      name: certified(FIRST_PARTICIPANT.systemName),
      role: "participant",
      oids: [participant],
      hosts: [],
    },
  };
  for (const subject of Object.values(subjects)) checkSubject(subject);
  await mkdir(join(dir, "keys"), { recursive: true, mode: 0o700 });
  await Promise.all(
    Object.entries(subjects).map(([holder, subject]) =>
      writeRequest({ key: join(dir, tlsOf(holder).key), request: join(files.certificates, `${holder}.csr`) }, subject),
    ),
  );
  const adminKey = join(dir, tlsOf("admin").key);
  const certificate = pemFingerprint(await readFile(adminKey), adminKey);
  await ensureAdministrator(join(dir, "data"), { name: "betrieb", certificate });
  await writeJson(files.admin, { url: httpsUrl("127.0.0.1", port + 1), ...tlsOf("admin") });
  const { username } = FIRST_PARTICIPANT;
  await writeJson(files.profile, {
    oid: participant,
    url: httpsUrl(host, port),
    username,
    password,
    ...tlsOf(username),
  });
  await writeJson(files.config, config);
  const steps = [
    `Lagemodul ${oid} is set up in ${dir}. Next:`,
    `1. Take ${files.certificates} to the CA, and bring it back. It holds nothing secret. There:`,
    `     vidal ca sign certificates --ca CA_FOLDER`,
    `2. Start the Lagemodul, which registers itself:`,
    `     vidal lagemodul --config ${files.config}`,
    `${files.admin} is your profile as its operator, and ${files.profile} that of participant ${participant}.`,
  ];
  if (!options.ldd || !options.ldb) {
    steps.push(
      `Without the OIDs of "ldd" and "ldb" under "services" in ${files.config}, its participants cannot open a Lage or query. "vidal registry" lists both.`,
    );
  }
  printResult(options, { oid, participant, ...files }, steps.join("\n"));
}
