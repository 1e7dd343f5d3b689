import { resolve } from "node:path";
import { LagemodulAdmin, PlatformAdmin } from "../../client/admin.js";
import { messageOf, VidalError } from "../../common/errors/error.js";
import { pause } from "../../common/timing/pause.js";
import { upstreamsOf } from "../init/configuration.js";
import { brokerSpec, epmdSpec, type BrokerOptions } from "../runtime/broker.js";
import { takenPorts } from "../runtime/ports.js";
import { Supervisor, type ProcessSpec } from "../runtime/process.js";
import { redisSpec } from "../runtime/redis.js";
import { findServers, type Servers } from "../runtime/servers.js";
import { Certificates, tlsOf } from "./certificates.js";
import { Configurations, type Reach } from "./configuration.js";
import { CONSOLE_SECRET, consoleOf, serviceConsoles, withConsoleUser } from "./consoles.js";
import { LAGEBILD_SECRET, lagebildConsoles, lagebildSpecs } from "./lagebild.js";
import { filesOf, layoutOf, PORT_RANGE, portsOf, SERVICES, urlOf, type Layout, type LayoutOptions } from "./layout.js";
import { named, type Manifest } from "./manifest.js";
import { monitoringManifest, monitoringOf, SNMP_SECRETS } from "./monitoring.js";
import { serviceSpec, type ServiceProcess } from "./service-process.js";
import { readState, saveState } from "./state.js";

const SETTLE_MS = 120_000;

export interface NetworkOptions extends LayoutOptions {
  dir: string;
  port?: number;
  rootOid?: string;
  progress?: (line: string) => void;
  reach?: Reach;
  /** Alters a service's configuration before each of its starts. */
  configure?: (name: string, config: Record<string, unknown>) => object;
}

/** A whole network of real processes on loopback. The demo, the tests and the fault runs share it. */
export class Network {
  readonly supervisor = new Supervisor();
  readonly specs: Record<string, ProcessSpec> = {};
  readonly brokers: Record<string, BrokerOptions> = {};
  readonly certificates: Certificates;
  private readonly pids: Record<string, number> = {};
  private readonly services: string[] = [];
  private stopped = false;

  private constructor(
    readonly layout: Layout,
    private readonly configurations: Configurations,
    private readonly options: NetworkOptions,
    servers: Servers,
  ) {
    this.certificates = new Certificates(layout);
    this.planServers(servers);
    this.planServices();
  }

  /** Finds the servers and checks the ports. Nothing runs yet. */
  static async prepare(options: NetworkOptions): Promise<Network> {
    const dir = resolve(options.dir);
    const state = await readState(dir, options);
    const layout = layoutOf(dir, state.port, state.rootOid, options);
    const taken = await takenPorts(portsOf(layout));
    if (taken.length > 0) {
      const subject = taken.length === 1 ? `Port ${taken.join()} is` : `Ports ${taken.join(", ")} are`;
      const remedy = `End the program that listens there, or move the demo's ${PORT_RANGE} ports with --port N.`;
      throw new VidalError("INVALID_CONFIGURATION", `${subject} taken. ${remedy}`);
    }
    const servers = await findServers(options.progress ?? (() => undefined));
    const accounts = layout.stations.flatMap(({ participants }) => participants.map(({ name }) => name));
    await saveState(dir, state, [
      "redis",
      LAGEBILD_SECRET,
      CONSOLE_SECRET,
      ...SNMP_SECRETS,
      ...layout.sites.map(({ broker }) => broker),
      ...accounts,
    ]);
    const reach = options.reach ?? ((_from, _to, port) => port);
    return new Network(layout, new Configurations(layout, state.secrets, reach), options, servers);
  }

  /** Starts everything, and resolves when a message can go from anyone to anyone. */
  async startAll(): Promise<void> {
    const { progress = () => undefined } = this.options;
    const { sites, stations } = this.layout;
    const startEach = (names: string[]): Promise<unknown> =>
      Promise.all(names.filter((name) => this.specs[name]).map((name) => this.start(name)));
    progress("Making certificates, and starting RabbitMQ and Redis …");
    await Promise.all([this.certificates.forBrokers(), startEach(["epmd", "redis"])]);
    const startCluster = async ({ brokers }: Layout["sites"][number]): Promise<void> => {
      for (const { name } of brokers) await this.start(name);
    };
    await Promise.all([this.certificates.forServices(), ...sites.map(startCluster)]);
    progress(`Starting ${sites.length} nodes …`);
    await startEach(sites.map(({ node }) => node));
    const services = SERVICES.filter((name) => this.specs[name]).map((name) => `the ${name.toUpperCase()}`);
    progress(`Starting ${new Intl.ListFormat("en-GB").format([`${stations.length} Lagemodule`, ...services])} …`);
    await startEach([...stations.map(({ name }) => name), ...SERVICES]);
    await Promise.all([this.settle(), startEach(this.layout.lagebilder.map(({ name }) => name))]);
  }

  /** Resolves when the process is ready. One that runs is left alone. */
  async start(name: string): Promise<void> {
    if (!this.supervisor.running(name)) await this.supervisor.start(named(this.specs, name));
    this.pids[name] = this.supervisor.pid(name) ?? 0;
  }

  async kill(name: string): Promise<void> {
    await this.supervisor.kill(named(this.specs, name).name);
  }

  /** Waits until all that runs has found each other. `timeoutMs` later it throws, naming what has not. */
  async settle(timeoutMs = SETTLE_MS): Promise<void> {
    const giveUp = performance.now() + timeoutMs;
    while (!this.stopped) {
      const missing = await this.unsettled().catch(messageOf);
      if (missing === undefined) return;
      if (performance.now() > giveUp)
        throw new VidalError("UNAVAILABLE", `The network did not settle: ${missing} See ${this.layout.dir}/logs.`);
      await pause(200);
    }
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.supervisor.stopAll();
  }

  manifest(): Manifest {
    const { dir, sites, stations } = this.layout;
    const names = stations.flatMap(({ participants }) => participants.map(({ name }) => name));
    const process = ({ name, dir: data }: ProcessSpec): Manifest["processes"][string] => {
      const config = this.services.includes(name) ? filesOf(dir, name).config : undefined;
      return { pid: this.pids[name] ?? 0, dir: data, config };
    };
    const managed = [
      ...sites.map(({ node, oid, ports }) => ({ name: node, oid, ports, admin: "admin" })),
      ...stations.map(({ name, oid, ports }) => ({ name, oid, ports, admin: `admin-${name}` })),
      ...Object.entries(this.configurations.services()).map(([name, oid]) => {
        const ports = { management: this.layout.ports[name as "ldd" | "ldb"] };
        return { name, oid, ports, admin: `admin-lagemodul-${name}` };
      }),
    ];
    return {
      participants: Object.fromEntries(
        names.filter((name) => !this.services.includes(name)).map((name) => [name, this.configurations.profile(name)]),
      ),
      services: Object.fromEntries(
        Object.entries(this.configurations.services()).map(([name, oid]) => [name, { oid }]),
      ),
      processes: Object.fromEntries(Object.values(this.specs).map((spec) => [spec.name, process(spec)])),
      ...monitoringManifest(this.layout, (secret) => this.configurations.password(secret)),
      consoles: {
        ...lagebildConsoles(this.layout, this.configurations),
        ...serviceConsoles(this.layout, this.configurations.password(CONSOLE_SECRET)),
      },
      management: Object.fromEntries(
        managed.map(({ name, oid, ports, admin }) => [
          name,
          { oid, url: urlOf(ports.management), ...tlsOf(dir, admin) },
        ]),
      ),
    };
  }

  private async unsettled(): Promise<string | undefined> {
    const { management, services } = this.manifest();
    const runs = (name: string): boolean => this.supervisor.running(name);
    const working = this.layout.sites.filter(
      ({ node, brokers }) => runs(node) && 2 * brokers.filter(({ name }) => runs(name)).length > brokers.length,
    );
    const fingerprints = new Set<string>();
    for (const site of working) {
      const admin = new PlatformAdmin(management[site.node]!);
      const [status, register] = await Promise.all([admin.status(), admin.register()]).finally(admin.close);
      fingerprints.add(status.records.fingerprint);
      const linked = new Set(status.peers.filter(({ federated }) => federated).map(({ oid }) => oid));
      const apart = working.find((other) => other !== site && !linked.has(other.oid));
      if (apart || !status.broker.accepting) return `${site.node} lacks ${apart?.node ?? "its broker"}.`;
      const online = register.flatMap(({ participants }) => participants).filter(({ status }) => status === "online");
      const silent = Object.keys(services).find(
        (name) => runs(name) && runs(`lagemodul-${name}`) && !online.some(({ oid }) => oid === services[name]?.oid),
      );
      if (silent) return `${silent} is not online.`;
    }
    for (const { name, sites } of this.layout.stations.filter((station) => runs(station.name))) {
      const admin = new LagemodulAdmin(management[name]!);
      const { accesses } = await admin.status().finally(admin.close);
      const down = sites.find((site, i) => working.includes(site) && (accesses[i]?.state ?? "ready") !== "ready");
      if (down) return `${name} does not reach ${down.node}.`;
    }
    return fingerprints.size > 1 ? "The nodes' registers differ." : undefined;
  }

  private planServers(servers: Servers): void {
    const { dir, sites, ports, stations } = this.layout;
    const { configurations } = this;
    const reach = this.options.reach ?? ((_from, _to, port) => port);
    const place = (name: string): { servers: Servers; name: string; dir: string; logFile: string } => ({
      servers,
      name,
      ...filesOf(dir, name),
    });
    this.specs.epmd = epmdSpec({ ...place("epmd"), port: ports.epmd });
    for (const site of sites) {
      const upstreams = upstreamsOf(this.layout, site, reach);
      for (const { name, amqp, dist } of site.brokers) {
        const options = (this.brokers[name] = {
          ...{
            ...place(name),
            amqpPort: amqp,
            distPort: dist,
            epmdPort: ports.epmd,
            tls: tlsOf(dir, site.broker),
            upstreams,
          },
          password: configurations.password(site.broker),
          cluster: site.brokers.length > 1 ? site.brokers.map((member) => member.name) : undefined,
        });
        this.specs[name] = brokerSpec(options);
      }
    }
    if (!stations.some(({ name }) => name === "lagemodul-ldb")) return;
    this.specs.redis = redisSpec({ ...place("redis"), port: ports.redis, password: configurations.password("redis") });
  }

  private planServices(): void {
    const { configurations, layout, options } = this;
    const plan = (name: string, command: ServiceProcess["command"], ports: number[], make: () => object): void => {
      const monitoring = monitoringOf(layout, name, (secret) => configurations.password(secret));
      const usual = (): Record<string, unknown> => ({ ...make(), ...monitoring, ...consoleOf(layout, name) });
      const config = (): object => options.configure?.(name, usual()) ?? usual();
      const spec = serviceSpec(layout.dir, { name, command, ports, config });
      this.specs[name] =
        name in layout.consoles ? withConsoleUser(spec, configurations.password(CONSOLE_SECRET)) : spec;
      this.services.push(name);
    };
    for (const site of layout.sites)
      plan(site.node, "node", Object.values(site.ports), () => configurations.node(site));
    for (const station of layout.stations) {
      plan(station.name, "lagemodul", [station.ports.clients, station.ports.management], () =>
        configurations.lagemodul(station),
      );
    }
    const services = configurations.services();
    if (services.ldd) plan("ldd", "ldd", [], () => configurations.ldd());
    for (const spec of lagebildSpecs(layout, configurations)) {
      this.specs[spec.name] = spec;
      this.services.push(spec.name);
    }
    if (services.ldb) plan("ldb", "ldb", [], () => configurations.ldb());
  }
}
