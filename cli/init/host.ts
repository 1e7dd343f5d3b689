/**
 * Writes the folders of everything that the plan puts on one host. Keys and secrets are made on that host, and never
 * leave it.
 */
import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { ensureAdministrator } from "../../common/admin/management/on-host.js";
import { httpsUrl } from "../../common/base/config/config-file.js";
import { VidalError } from "../../common/base/errors.js";
import { pemFingerprint } from "../../common/protocol/pki/fingerprint.js";
import { refuseRootIn } from "../files/ownership.js";
import { LOOPBACK } from "../supervisor/ports.js";
import { lagemodulSubjects, siteSubjects } from "./certificate-subjects.js";
import {
  directPort,
  lagemodulConfiguration,
  ldbConfiguration,
  lddConfiguration,
  nodeConfiguration,
  profileOf,
  type ConfigLocations,
} from "./configuration.js";
import type { NetworkDescription } from "./description.js";
import { CENTRAL_SERVICES, PORT_OFFSETS, type NetworkPlan, type PlannedLagemodul, type PlannedSite } from "./plan.js";
import { planNetwork } from "./planning.js";
import { requirePlainPath, writeBroker, writeRedis } from "./server-files.js";
import { ServiceFolder, type FolderChanges } from "./service-folder.js";

export interface InitHostOptions {
  host: string;
  dir: string;
  dataDir: string;
}

export interface InitHostResult extends FolderChanges {
  /** The systemd units that run the host's services, in the order in which they start. */
  units: string[];
}

class HostWriter {
  readonly result: InitHostResult = { written: [], edited: [], unsigned: [], units: [] };

  constructor(
    private readonly description: NetworkDescription,
    private readonly plan: NetworkPlan,
    private readonly dir: string,
    private readonly dataDir: string,
  ) {}

  openFolder(name: string, oid: string): ServiceFolder {
    return new ServiceFolder(join(this.dir, name), oid, this.result);
  }

  async writeSite(site: PlannedSite, folder: ServiceFolder): Promise<void> {
    const { access, management } = site.ports;
    await folder.writeRequests(siteSubjects(site));
    await writeBroker(folder, this.plan, site, join(this.dataDir, "broker"));
    const config = nodeConfiguration(this.plan, site, this.locationsFor(folder));
    await folder.writeUnlessEdited("config.json", { ...config, metrics: { port: access + PORT_OFFSETS.nodeMetrics } });
    await this.writeAdministrator(folder, folder, "admin", management);
    this.result.units.push("vidal-broker", "vidal-node");
  }

  async writeLagemodul(lagemodul: PlannedLagemodul, folder: ServiceFolder): Promise<void> {
    const { name, host, ports, participants } = lagemodul;
    const locations = this.locationsFor(folder);
    await folder.writeRequests(lagemodulSubjects(lagemodul));
    for (const each of participants) await folder.ensurePasswordHash(each.name);
    const config = lagemodulConfiguration(this.plan, lagemodul, locations);
    await folder.writeUnlessEdited("config.json", {
      ...config,
      metrics: { port: ports.clients + PORT_OFFSETS.lagemodulMetrics },
    });
    await this.writeAdministrator(folder, folder, `admin-${name}`, ports.management);
    this.result.units.push(`vidal-${name.replace("-", "@")}`);
    for (const each of participants) {
      if (CENTRAL_SERVICES.includes(each.name))
        await this.writeService(lagemodul, folder, this.openFolder(each.name, each.oid));
      else await folder.writeUnlessEdited(`${each.name}.json`, profileOf(lagemodul, each.name, locations, host));
    }
  }

  private async writeService(
    lagemodul: PlannedLagemodul,
    lagemodulFolder: ServiceFolder,
    folder: ServiceFolder,
  ): Promise<void> {
    const locations = this.locationsFor(folder, lagemodulFolder);
    const management = { port: lagemodul.ports.clients + PORT_OFFSETS.serviceManagement };
    const ports = { management, metrics: { port: lagemodul.ports.clients + PORT_OFFSETS.serviceMetrics } };
    if (folder.name === "ldd") {
      await folder.writeUnlessEdited("config.json", { ...lddConfiguration(lagemodul, locations), ...ports });
    } else {
      const { redisPort } = this.description.ldb!;
      await writeRedis(folder, redisPort, join(this.dataDir, "redis"));
      await folder.writeUnlessEdited("config.json", { ...ldbConfiguration(lagemodul, redisPort, locations), ...ports });
      this.result.units.push("vidal-redis");
    }
    await this.writeAdministrator(folder, lagemodulFolder, `admin-${lagemodul.name}`, management.port);
    this.result.units.push(`vidal-${folder.name}`);
  }

  /**
   * Writes admin.json for the certificate of `holder`, whose files lie in `issuer`. It also makes that certificate the
   * service's first administrator, unless the service has one.
   */
  private async writeAdministrator(
    folder: ServiceFolder,
    issuer: ServiceFolder,
    holder: string,
    port: number,
  ): Promise<void> {
    const { key } = issuer.tlsFiles(holder);
    const certificate = pemFingerprint(await readFile(key), key);
    await ensureAdministrator(join(this.dataDir, folder.name), { name: "betrieb", certificate });
    await folder.writeUnlessEdited("admin.json", { url: httpsUrl(LOOPBACK, port), ...issuer.tlsFiles(holder, folder) });
  }

  /**
   * Returns the locations as a configuration in `folder` names them. A participant's key and password lie in its
   * Lagemodul's folder, the `issuer`.
   */
  private locationsFor(folder: ServiceFolder, issuer = folder): ConfigLocations {
    const secret = (holder: string, ending: string): object => ({
      fromFile: (holder === "redis" ? folder : issuer).pathOf(`keys/${holder}.${ending}`, folder),
    });
    return {
      dataDir: () => join(this.dataDir, folder.name),
      tls: (holder) => issuer.tlsFiles(holder, folder),
      password: (holder) => secret(holder, "password"),
      passwordHash: (holder) => secret(holder, "hash"),
      reach: directPort,
    };
  }
}

export async function initHost(description: NetworkDescription, options: InitHostOptions): Promise<InitHostResult> {
  const plan = planNetwork(description);
  const isHere = ({ host }: PlannedSite | PlannedLagemodul): boolean => host === options.host.toLowerCase();
  const sites = plan.sites.filter(isHere);
  const lagemodule = plan.lagemodule.filter(isHere);
  if (sites.length + lagemodule.length === 0) {
    const hosts = [...new Set([...plan.sites, ...plan.lagemodule].map(({ host }) => host))];
    throw new VidalError("NOT_FOUND", `Nothing runs on ${options.host}. Give --host one of: ${hosts.join(", ")}.`);
  }
  const dir = resolve(options.dir);
  const dataDir = resolve(options.dataDir);
  refuseRootIn(dir);
  refuseRootIn(dataDir);
  if (sites.length > 0) {
    requirePlainPath(dir);
    requirePlainPath(dataDir);
  }
  const writer = new HostWriter(description, plan, dir, dataDir);
  // Opening a folder checks that it belongs to the planned OID. The folders of all nodes and Lagemodule are opened
  // before the first is written, so that a wrong description changes nothing.
  const siteFolders = sites.map((site) => ({ site, folder: writer.openFolder("node", site.oid) }));
  const lagemodulFolders = lagemodule.map((lagemodul) => ({
    lagemodul,
    folder: writer.openFolder(lagemodul.name, lagemodul.oid),
  }));
  for (const { site, folder } of siteFolders) await writer.writeSite(site, folder);
  for (const { lagemodul, folder } of lagemodulFolders) await writer.writeLagemodul(lagemodul, folder);
  return writer.result;
}
