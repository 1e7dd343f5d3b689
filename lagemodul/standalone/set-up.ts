import { hostname } from "node:os";
import { join } from "node:path";
import { readConfig, readNamedFile } from "../../common/base/config/config-file.js";
import type { ConfigSource } from "../../common/base/config/references.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { LIMITS } from "../../common/base/limits.js";
import type { Log } from "../../common/base/log/log.js";
import { compileCheck } from "../../common/base/schema-check.js";
import { DEFAULT_ROOT_OID, isGroupOid } from "../../common/protocol/address/oid.js";
import { JsonServer } from "../../common/protocol/http/json-server.js";
import { MutualTlsServer } from "../../common/protocol/http/mutual-tls-server.js";
import { loadCredentials, type Credentials } from "../../common/protocol/pki/trust.js";
import type { Directory } from "../../common/protocol/records/directory.js";
import { builtInApplications, type Application } from "../../schemas/index.js";
import { LagemodulConfig } from "../config.js";
import { subtreesOf } from "../peers/ownership.js";
import type { Applications } from "../register/applications.js";
import type { ClientServer } from "../routes/guard.js";
import { listenerTlsOf, passwordHashOf } from "../routes/listener-security.js";
import { readApplications } from "./application-folder.js";
import { dataDirOf, StandaloneConfig } from "./config.js";
import { OwnAuthority } from "./own-authority.js";
import { urlOf, writeProfile } from "./profiles.js";

/** ISO's arc for examples. It becomes the root if a configured OID would count as a group's under the default root. */
const SPARE_ROOT_OID = "2.999";
const NO_OPERATOR = { operatorName: "-", operatorShortName: "-", techSupport: { phone: "-", "e-mail": "-" } };

/** What a standalone Lagemodul has in place of a platform's CA, register and schema service. */
export interface Standalone {
  config: LagemodulConfig;
  clientServer: (log: Log) => ClientServer;
  /** Call this once the store is open. It checks that the store is this UCRM's, and loads the further applications. */
  complete: (directory: Directory, applications: Applications, log: Log) => void;
}

function hostsOf({ hosts, listen, p2p }: StandaloneConfig): string[] {
  const all = ["localhost", "127.0.0.1", "::1", hostname(), listen.host, p2p.host];
  const usable = all.filter((host) => /^[a-z0-9.:-]+$/i.test(host) && !["0.0.0.0", "::"].includes(host));
  return [...new Set([...usable, ...hosts])];
}

function clientServer({ listen }: StandaloneConfig, credentials: Credentials, log: Log): ClientServer {
  const clientCa = listen.clientCa === undefined ? undefined : readNamedFile(listen.clientCa, "listen.clientCa");
  const tls = listenerTlsOf("listen", listen, credentials, [clientCa ?? credentials.pem.ca]);
  if (tls?.requestCert && !clientCa) {
    const pem = { ca: credentials.pem.ca, cert: tls.cert, key: tls.key };
    return new MutualTlsServer({ ...credentials, pem }, log, LIMITS.requestBytes);
  }
  const server = new JsonServer(tls, log, LIMITS.requestBytes);
  return {
    routes: server.routes,
    peerOf: () => undefined,
    disconnect: () => undefined,
    listen: (address) => server.listen(address),
    close: () => server.close(),
  };
}

function addApplications(applications: Applications, loaded: Application[], log: Log): void {
  for (const application of loaded) {
    const { appId, appVersion } = application;
    // The forum's own folder holds the built-in apps too.
    if (builtInApplications.some((own) => own.appId === appId && own.appVersion === appVersion)) {
      log.info({ appId, appVersion }, "This application is built in, so its files are not used");
      continue;
    }
    try {
      applications.load(application);
    } catch (error) {
      throw new VidalError("INVALID_CONFIGURATION", `applicationsDir: ${errorMessage(error)}`);
    }
  }
}

/** Reads a standalone configuration, and makes the keys, certificates and profiles that are missing. */
export async function setUpStandalone(file: string): Promise<Standalone> {
  const sources: ConfigSource[] = [];
  const settings = readConfig(file, StandaloneConfig, (source) => sources.push(source));
  const { oid, systemName, applicationsDir } = settings;
  const dataDir = dataDirOf(file, settings);
  const loaded = applicationsDir === undefined ? [] : readApplications(applicationsDir);
  const oids = [
    oid,
    ...settings.participants.map((participant) => participant.oid),
    ...settings.peers.flatMap(subtreesOf),
  ];
  const rootOid = oids.some((each) => isGroupOid(DEFAULT_ROOT_OID, each)) ? SPARE_ROOT_OID : DEFAULT_ROOT_OID;

  // Nobody else relies on this CA to say who owns an OID, so the certificate simply covers all OIDs that the file
  // names.
  const subtrees = new Set([oid, ...oids.map((each) => each.split(".")[0]!)]);
  const authority = new OwnAuthority(join(dataDir, "pki"), rootOid);
  const [tls, accounts] = await Promise.all([
    authority.certify("ucrm", { name: systemName, role: "lagemodul", oids: [...subtrees], hosts: hostsOf(settings) }),
    Promise.all(settings.accounts.map((each, i) => writeProfile({ settings, dataDir, authority, sources }, each, i))),
  ]);
  const credentials = loadCredentials(tls, "lagemodul");
  const hashed = accounts.map(async (account) => {
    const { username, oids, role } = account;
    return { username, oids, role, passwordHash: await passwordHashOf(`accounts: ${username}`, account, credentials) };
  });

  // The configuration keys that matter only with a platform keep their defaults.
  const defaults = compileCheck(LagemodulConfig, "INVALID_CONFIGURATION")(
    { dataDir, tls, operator: NO_OPERATOR, accesses: [{ routes: [{ url: "https://localhost" }] }] },
    file,
  );
  const config = { ...defaults, ...settings, dataDir, accesses: [], accounts: await Promise.all(hashed) };
  return {
    config,
    clientServer: (log) => clientServer(settings, credentials, log),
    complete(directory, applications, log): void {
      const former = directory.records.all("entry").find(({ body }) => body.oid !== oid);
      if (former) {
        const reason = `${dataDir} belongs to the UCRM ${former.body.oid}. Use that "oid", or another "dataDir".`;
        throw new VidalError("INVALID_CONFIGURATION", reason);
      }
      addApplications(applications, loaded, log);
      const { security } = settings.listen;
      const place = { url: urlOf(settings.listen), security, profiles: join(dataDir, "profiles") };
      log[security === "plain-http" ? "warn" : "info"](place, "Standalone, with no platform");
    },
  };
}
