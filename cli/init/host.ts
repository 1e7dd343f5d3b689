/** Writes the folders of everything that runs on one host. Keys and secrets are made here, and never leave it. */
import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { httpsUrl } from "../../common/config/file.js";
import { VidalError } from "../../common/errors/error.js";
import { ensureAdministrator } from "../../common/management/console.js";
import { fingerprintIn } from "../../common/pki/fingerprint.js";
import { refuseRootIn } from "../ownership.js";
import { LOOPBACK } from "../runtime/ports.js";
import {
  lagemodulConfiguration,
  ldbConfiguration,
  lddConfiguration,
  nodeConfiguration,
  profileOf,
  type Places,
} from "./configuration.js";
import type { Description } from "./description.js";
import { Folder, type Outcome } from "./folder.js";
import { PORT_OFFSETS, SERVICES, type Plan, type Site, type Station } from "./plan.js";
import { planOf } from "./planning.js";
import { requirePlainPath, writeBroker, writeRedis } from "./server-files.js";
import { siteSubjects, stationSubjects } from "./subjects.js";

export interface HostOptions {
  host: string;
  dir: string;
  dataDir: string;
}

export interface HostOutcome extends Outcome {
  /** The systemd units that run it all, in the order in which they start. */
  units: string[];
}

class Host {
  readonly outcome: HostOutcome = { written: [], edited: [], unsigned: [], units: [] };

  constructor(
    private readonly description: Description,
    private readonly plan: Plan,
    private readonly dir: string,
    private readonly dataDir: string,
  ) {}

  folder(name: string, oid: string): Folder {
    return new Folder(join(this.dir, name), oid, this.outcome);
  }

  async site(site: Site, folder: Folder): Promise<void> {
    const { access, management } = site.ports;
    await folder.request(siteSubjects(site));
    await writeBroker(folder, this.plan, site, join(this.dataDir, "broker"));
    const config = nodeConfiguration(this.plan, site, this.places(folder));
    await folder.write("config.json", { ...config, metrics: { port: access + PORT_OFFSETS.nodeMetrics } });
    await this.administrator(folder, folder, "admin", management);
    this.outcome.units.push("vidal-broker", "vidal-node");
  }

  async station(station: Station, folder: Folder): Promise<void> {
    const { name, host, ports, participants } = station;
    const places = this.places(folder);
    await folder.request(stationSubjects(station));
    for (const each of participants) await folder.account(each.name);
    const config = lagemodulConfiguration(this.plan, station, places);
    await folder.write("config.json", { ...config, metrics: { port: ports.clients + PORT_OFFSETS.lagemodulMetrics } });
    await this.administrator(folder, folder, `admin-${name}`, ports.management);
    this.outcome.units.push(`vidal-${name.replace("-", "@")}`);
    for (const each of participants) {
      if (SERVICES.includes(each.name)) await this.service(station, folder, this.folder(each.name, each.oid));
      else await folder.write(`${each.name}.json`, profileOf(station, each.name, places, host));
    }
  }

  private async service(station: Station, lagemodul: Folder, folder: Folder): Promise<void> {
    const places = this.places(folder, lagemodul);
    const management = { port: station.ports.clients + PORT_OFFSETS.serviceManagement };
    const ports = { management, metrics: { port: station.ports.clients + PORT_OFFSETS.serviceMetrics } };
    if (folder.name === "ldd") {
      await folder.write("config.json", { ...lddConfiguration(station, places), ...ports });
    } else {
      const { redisPort } = this.description.ldb!;
      await writeRedis(folder, redisPort, join(this.dataDir, "redis"));
      await folder.write("config.json", { ...ldbConfiguration(station, redisPort, places), ...ports });
      this.outcome.units.push("vidal-redis");
    }
    await this.administrator(folder, lagemodul, `admin-${station.name}`, management.port);
    this.outcome.units.push(`vidal-${folder.name}`);
  }

  /** Writes the holder's profile, and makes it the service's first administrator unless that has one. */
  private async administrator(folder: Folder, issuer: Folder, holder: string, port: number): Promise<void> {
    const { key } = issuer.tls(holder);
    const certificate = fingerprintIn(await readFile(key), key);
    await ensureAdministrator(join(this.dataDir, folder.name), { name: "betrieb", certificate });
    await folder.write("admin.json", { url: httpsUrl(LOOPBACK, port), ...issuer.tls(holder, folder) });
  }

  /** For a configuration in `folder`. A participant's key and password lie in its Lagemodul's folder, the `issuer`. */
  private places(folder: Folder, issuer = folder): Places {
    const secret = (holder: string, ending: string): object => ({
      fromFile: (holder === "redis" ? folder : issuer).at(`keys/${holder}.${ending}`, folder),
    });
    return {
      dataDir: () => join(this.dataDir, folder.name),
      tls: (holder) => issuer.tls(holder, folder),
      password: (holder) => secret(holder, "password"),
      passwordHash: (holder) => secret(holder, "hash"),
      reach: (_from, _to, port) => port,
    };
  }
}

export async function initHost(description: Description, options: HostOptions): Promise<HostOutcome> {
  const plan = planOf(description);
  const isHere = ({ host }: Site | Station): boolean => host === options.host.toLowerCase();
  const sites = plan.sites.filter(isHere);
  const stations = plan.stations.filter(isHere);
  if (sites.length + stations.length === 0) {
    const hosts = [...new Set([...plan.sites, ...plan.stations].map(({ host }) => host))];
    throw new VidalError("NOT_FOUND", `Nothing runs on ${options.host}. Give --host one of: ${hosts.join(", ")}.`);
  }
  const paths = [resolve(options.dir), resolve(options.dataDir)] as const;
  paths.forEach(refuseRootIn);
  if (sites.length > 0) paths.forEach(requirePlainPath);
  const host = new Host(description, plan, ...paths);
  // Every folder is opened, and so checked, before the first is written.
  const steps = [
    ...sites.map((site) => host.site.bind(host, site, host.folder("node", site.oid))),
    ...stations.map((station) => host.station.bind(host, station, host.folder(station.name, station.oid))),
  ];
  for (const step of steps) await step();
  return host.outcome;
}
