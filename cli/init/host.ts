/** Writes the folders of everything that runs on one host. Keys and secrets are made here, and never leave it. */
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
  /** The systemd units that run it all, in the order in which they start. */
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

  async writeLagemodul(station: PlannedLagemodul, folder: ServiceFolder): Promise<void> {
    const { name, host, ports, participants } = station;
    const locations = this.locationsFor(folder);
    await folder.writeRequests(lagemodulSubjects(station));
    for (const each of participants) await folder.ensurePasswordHash(each.name);
    const config = lagemodulConfiguration(this.plan, station, locations);
    await folder.writeUnlessEdited("config.json", {
      ...config,
      metrics: { port: ports.clients + PORT_OFFSETS.lagemodulMetrics },
    });
    await this.writeAdministrator(folder, folder, `admin-${name}`, ports.management);
    this.result.units.push(`vidal-${name.replace("-", "@")}`);
    for (const each of participants) {
      if (CENTRAL_SERVICES.includes(each.name))
        await this.writeService(station, folder, this.openFolder(each.name, each.oid));
      else await folder.writeUnlessEdited(`${each.name}.json`, profileOf(station, each.name, locations, host));
    }
  }

  private async writeService(
    station: PlannedLagemodul,
    lagemodul: ServiceFolder,
    folder: ServiceFolder,
  ): Promise<void> {
    const locations = this.locationsFor(folder, lagemodul);
    const management = { port: station.ports.clients + PORT_OFFSETS.serviceManagement };
    const ports = { management, metrics: { port: station.ports.clients + PORT_OFFSETS.serviceMetrics } };
    if (folder.name === "ldd") {
      await folder.writeUnlessEdited("config.json", { ...lddConfiguration(station, locations), ...ports });
    } else {
      const { redisPort } = this.description.ldb!;
      await writeRedis(folder, redisPort, join(this.dataDir, "redis"));
      await folder.writeUnlessEdited("config.json", { ...ldbConfiguration(station, redisPort, locations), ...ports });
      this.result.units.push("vidal-redis");
    }
    await this.writeAdministrator(folder, lagemodul, `admin-${station.name}`, management.port);
    this.result.units.push(`vidal-${folder.name}`);
  }

  /** Writes the holder's profile, and makes it the service's first administrator unless that has one. */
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

  /** For a configuration in `openFolder`. A participant's key and password lie in its Lagemodul's folder, the `issuer`. */
  private locationsFor(folder: ServiceFolder, issuer = folder): ConfigLocations {
    const secret = (holder: string, ending: string): object => ({
      fromFile: (holder === "redis" ? folder : issuer).pathOf(`keys/${holder}.${ending}`, folder),
    });
    return {
      dataDir: () => join(this.dataDir, folder.name),
      tls: (holder) => issuer.tlsFiles(holder, folder),
      password: (holder) => secret(holder, "password"),
      passwordHash: (holder) => secret(holder, "hash"),
      reach: (_from, _to, port) => port,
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
  const paths = [resolve(options.dir), resolve(options.dataDir)] as const;
  paths.forEach(refuseRootIn);
  if (sites.length > 0) paths.forEach(requirePlainPath);
  const host = new HostWriter(description, plan, ...paths);
  // Every folder is opened, and so checked, before the first is written.
  const steps = [
    ...sites.map((site) => host.writeSite.bind(host, site, host.openFolder("node", site.oid))),
    ...lagemodule.map((station) => host.writeLagemodul.bind(host, station, host.openFolder(station.name, station.oid))),
  ];
  for (const step of steps) await step();
  return host.result;
}
