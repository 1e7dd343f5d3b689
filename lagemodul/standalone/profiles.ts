import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { httpsUrl, type TlsFiles } from "../../common/base/config/config-file.js";
import type { ConfigSource } from "../../common/base/config/references.js";
import { randomPassword } from "../../common/protocol/pki/password.js";
import type { StandaloneAccount, StandaloneConfig } from "./config.js";
import { writePrivate, type OwnAuthority } from "./own-authority.js";

interface ProfileDeps {
  settings: StandaloneConfig;
  dataDir: string;
  authority: OwnAuthority;
  sources: ConfigSource[];
}

export function urlOf({ host, port, security }: StandaloneConfig["listen"]): string {
  const url = httpsUrl(["0.0.0.0", "::"].includes(host) ? "localhost" : host, port);
  return security === "plain-http" ? url.replace("https", "http") : url;
}

function generatedPassword(file: string): string {
  if (!existsSync(file)) writePrivate(file, randomPassword());
  return readFileSync(file, "utf8").trim();
}

/**
 * If the configuration reads the account's password from a file or a variable, the profile refers there too and holds
 * no copy.
 */
function referenceTo(sources: ConfigSource[], index: number): object | undefined {
  const source = sources.find(({ key }) => key.slice(0, 3).join(".") === `accounts.${index}.password`);
  return source && ("file" in source ? { fromFile: source.file } : { fromEnv: source.variable });
}

async function tlsFor({ settings, authority }: ProfileDeps, name: string, oid: string): Promise<Partial<TlsFiles>> {
  const { security, cert, clientCa } = settings.listen;
  if (security === "plain-http") return {};
  const ca = cert === undefined ? authority.caFile : undefined;
  if (security === "tls" || clientCa !== undefined) return { ca };
  const subject = { name: "Participant", role: "participant" as const, oids: [oid], hosts: [] };
  return { ...(await authority.certify(`account-${name}`, subject)), ca };
}

/** Writes what the account's client needs into one file, and returns the account with its password. */
export async function writeProfile(
  deps: ProfileDeps,
  account: StandaloneAccount,
  index: number,
): Promise<StandaloneAccount> {
  const { settings, dataDir, sources } = deps;
  const { username, passwordHash, oids } = account;
  const name = encodeURIComponent(username).slice(0, 200);
  const password =
    account.password ??
    (passwordHash ? undefined : generatedPassword(join(dataDir, "pki", `account-${name}.password`)));
  const profile = {
    oid: oids[0],
    url: urlOf(settings.listen),
    username,
    password: referenceTo(sources, index) ?? password,
    ...(await tlsFor(deps, name, oids[0]!)),
  };
  writePrivate(join(dataDir, "profiles", `${name}.json`), `${JSON.stringify(profile, null, 2)}\n`);
  return { ...account, password };
}
