/** Runs `vidal lagemodul participants`. */
import { existsSync } from "node:fs";
import { copyFile, mkdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { LagemodulAdmin } from "../../client/admin/lagemodul.js";
import type { NewAccount } from "../../common/admin/api/lagemodul-schemas.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { isOid } from "../../common/protocol/address/oid.js";
import type { CertificateAuthority } from "../../common/protocol/pki/certificate-authority.js";
import { certificateName } from "../../common/protocol/pki/trust.js";
import { readAuthority, readRequestFile, writeCertificate, writeRequest } from "../ca/certificates.js";
import type { OperatorOptions } from "../connect/admin-options.js";
import { asLagemodulOperator } from "../connect/as-administrator.js";
import { writeJson } from "../files/durable-file.js";
import { formatTable } from "../output/format.js";
import { oneLine, printResult } from "../output/print.js";

const CERTIFICATE_DAYS = 730;
const TLS_FILE_NAMES = { ca: "ca.crt", cert: "participant.crt", key: "participant.key" };

export interface NewParticipantOptions extends OperatorOptions {
  name: string;
  oid?: string;
  role?: string;
  gateway?: boolean;
  out?: string;
  ca?: string;
}

export async function listParticipants(options: OperatorOptions): Promise<void> {
  const participants = await asLagemodulOperator(options, (admin) => admin.participants());
  const rows = participants.map(({ oid, systemName, gateway, accounts, waiting }) => [
    gateway ? `${oid} (gateway)` : oid,
    systemName,
    accounts.map(({ username, role }) => (role ? `${username} (${role})` : username)).join(", "),
    waiting,
  ]);
  printResult(
    options,
    { participants },
    formatTable(["OID", "Name", "Accounts", "Waiting"], rows, "It has no participants."),
  );
}

/**
 * Writes everything that the participant's system needs. Returns the path of the profile, and that of the certificate
 * request if it still has to be signed.
 */
async function writeParticipantFolder(
  dir: string,
  account: NewAccount,
  { name, caFile, authority }: { name: string; caFile: string; authority?: CertificateAuthority },
): Promise<{ profile: string; request?: string }> {
  const files = { profile: join(dir, "profile.json"), request: join(dir, "participant.csr") };
  await writeJson(files.profile, { ...account, ...TLS_FILE_NAMES });
  await copyFile(caFile, join(dir, TLS_FILE_NAMES.ca));
  await writeRequest(
    { key: join(dir, TLS_FILE_NAMES.key), request: files.request },
    { name: certificateName(oneLine(name)), role: "participant", oids: [account.oid], hosts: [] },
  );
  if (!authority) return files;
  await writeCertificate(authority, readRequestFile(files.request), CERTIFICATE_DAYS);
  return { profile: files.profile };
}

export function addParticipant(username: string, options: NewParticipantOptions): Promise<void> {
  const { name, oid, role, gateway, out: dir = encodeURIComponent(username) } = options;
  if (existsSync(dir)) throw new VidalError("CONFLICT", `${dir} exists already. Name a new folder with --out.`);
  return asLagemodulOperator(options, async (admin, { ca: caFile }) => {
    // In the demo, the CA's key lies beside its certificate, so the request is signed at once.
    const caDir = options.ca ?? (options.admin === undefined ? dirname(caFile) : undefined);
    const authority = caDir === undefined ? undefined : readAuthority(caDir);
    await mkdir(dir, { recursive: true, mode: 0o700 });
    let account: NewAccount | undefined;
    try {
      account = await admin.addParticipant({ oid, systemName: name, username, role, gateway });
      const files = await writeParticipantFolder(dir, account, { name, caFile, authority });
      const next = files.request
        ? `Have the CA sign ${files.request}, and put ${TLS_FILE_NAMES.cert} beside it. Then give ${dir} to its system.`
        : `Give ${dir} to its system.`;
      const text = `Participant ${account.oid} is added. ${next} ${files.profile} holds its password.`;
      printResult(options, { oid: account.oid, username, ...files }, text);
    } catch (error) {
      await rm(dir, { recursive: true, force: true });
      if (!account) throw error;
      // The password existed only in the removed folder, so nobody could ever use the account.
      await admin.removeParticipant(account.oid);
      throw new VidalError("INTERNAL", `Cannot write ${dir}: ${errorMessage(error)}. Nobody was added; try again.`);
    }
  });
}

async function participantNamed(admin: LagemodulAdmin, name: string): Promise<string> {
  const all = await admin.participants();
  if (all.some(({ oid }) => oid === name)) return name;
  const [match, ...others] = all.filter(({ accounts }) => accounts.some(({ username }) => username === name));
  if (match && others.length === 0) return match.oid;
  const problem = match
    ? `The account ${name} acts for several participants`
    : `There is no ${isOid(name) ? "participant" : "account"} ${name}`;
  throw new VidalError("NOT_FOUND", `${problem}. Give an OID from "vidal lagemodul participants list".`);
}

export function removeParticipant(name: string, options: OperatorOptions): Promise<void> {
  return asLagemodulOperator(options, async (admin) => {
    const oid = await participantNamed(admin, name);
    await admin.removeParticipant(oid);
    printResult(
      options,
      { oid, state: "removed" },
      `Participant ${oid} is removed. Whoever was waiting for it is told.`,
    );
  });
}
