import { resolve } from "node:path";
import { LagemodulAdmin } from "../../client/admin/lagemodul.js";
import { PlatformAdmin } from "../../client/admin/platform.js";
import { errorMessage, VidalError } from "../../common/base/errors.js";
import { pause } from "../../common/base/time/wait.js";
import { brokerSpec, epmdSpec, type BrokerOptions } from "../external-servers/broker.js";
import { findServers } from "../external-servers/find-servers.js";
import { redisSpec } from "../external-servers/redis.js";
import type { ServerPrograms } from "../external-servers/server-programs.js";
import { directPort, upstreamsOf, type PortMapper } from "../init/configuration.js";
import { CENTRAL_SERVICES } from "../init/plan.js";
import { takenPorts } from "../supervisor/ports.js";
import type { ProcessSpec } from "../supervisor/process-spec.js";
import { Supervisor } from "../supervisor/supervisor.js";
import { DemoCertificates, tlsOf } from "./certificates.js";
import { DemoConfigurations } from "./configuration.js";
import { CONSOLE_SECRET, consoleConfigOf, serviceConsoles, withConsoleUser } from "./consoles.js";
import { LAGEBILD_SECRET, lagebildConsoles, lagebildSpecs } from "./lagebild.js";
import { filesOf, layoutOf, PORT_RANGE, portsOf, urlOf, type DemoLayout, type LayoutOptions } from "./layout.js";
import { demoEntryNamed, type DemoManifest } from "./manifest.js";
import { monitoringConfigOf, monitoringManifest, SNMP_SECRETS } from "./monitoring.js";
import { serviceSpec, type ServiceProcess } from "./service-process.js";
import { readDemoState, saveDemoState } from "./state.js";

const CONNECT_TIMEOUT_MS = 120_000;

export interface DemoNetworkOptions extends LayoutOptions {
  dir: string;
  port?: number;
  rootOid?: string;
  progress?: (line: string) => void;
  reach?: PortMapper;
  /** Alters a service's configuration before each of its starts. */
  configure?: (name: string, config: Record<string, unknown>) => object;
}

/** A whole network of real processes on loopback. The demo, the tests and the fault runs share it. */
export class DemoNetwork {
  readonly supervisor = new Supervisor();
  readonly specs: Record<string, ProcessSpec> = {};
  readonly brokers: Record<string, BrokerOptions> = {};
  readonly certificates: DemoCertificates;
  private readonly pids: Record<string, number> = {};
  private readonly serviceNames: string[] = [];
  private stopped = false;

  private constructor(
    readonly layout: DemoLayout,
    private readonly configurations: DemoConfigurations,
    private readonly options: DemoNetworkOptions,
    servers: ServerPrograms,
  ) {
    this.certificates = new DemoCertificates(layout);
    this.addServerSpecs(servers);
    this.addServiceSpecs();
  }

  /** Finds the servers and checks the ports. Nothing runs yet. */
  static async prepare(options: DemoNetworkOptions): Promise<DemoNetwork> {
    const dir = resolve(options.dir);
    const state = await readDemoState(dir, options);
    const layout = layoutOf(dir, state.port, state.rootOid, options);
    const taken = await takenPorts(portsOf(layout));
    if (taken.length > 0) {
      const subject = taken.length === 1 ? `Port ${taken.join()} is` : `Ports ${taken.join(", ")} are`;
      const remedy = `End the program that listens there, or move the demo's ${PORT_RANGE} ports with --port N.`;
      throw new VidalError("INVALID_CONFIGURATION", `${subject} taken. ${remedy}`);
    }
    const servers = await findServers(options.progress ?? (() => undefined));
    const accounts = layout.lagemodule.flatMap(({ participants }) => participants.map(({ name }) => name));
    await saveDemoState(dir, state, [
      "redis",
      LAGEBILD_SECRET,
      CONSOLE_SECRET,
      ...SNMP_SECRETS,
      ...layout.sites.map(({ broker }) => broker),
      ...accounts,
    ]);
    const reach = options.reach ?? directPort;
    return new DemoNetwork(layout, new DemoConfigurations(layout, state.secrets, reach), options, servers);
  }

  /** Starts everything, and resolves when a message can go from anyone to anyone. */
  async startAll(): Promise<void> {
    const { progress = () => undefined } = this.options;
    const { sites, lagemodule } = this.layout;
    const startEach = (names: string[]): Promise<unknown> =>
      Promise.all(names.filter((name) => this.specs[name]).map((name) => this.start(name)));
    progress("Making certificates, and starting RabbitMQ and Redis …");
    await Promise.all([this.certificates.ensureForBrokers(), startEach(["epmd", "redis"])]);
    const startCluster = async ({ brokers }: DemoLayout["sites"][number]): Promise<void> => {
      for (const { name } of brokers) await this.start(name);
    };
    await Promise.all([this.certificates.ensureForServices(), ...sites.map(startCluster)]);
    progress(`Starting ${sites.length} nodes …`);
    await startEach(sites.map(({ node }) => node));
    const services = CENTRAL_SERVICES.filter((name) => this.specs[name]).map((name) => `the ${name.toUpperCase()}`);
    progress(`Starting ${new Intl.ListFormat("en-GB").format([`${lagemodule.length} Lagemodule`, ...services])} …`);
    await startEach([...lagemodule.map(({ name }) => name), ...CENTRAL_SERVICES]);
    await Promise.all([this.settle(), startEach(this.layout.lagebilder.map(({ name }) => name))]);
  }

  /** Starts one process, and resolves when it is ready. A process that already runs is left alone. */
  async start(name: string): Promise<void> {
    if (!this.supervisor.running(name)) await this.supervisor.start(demoEntryNamed(this.specs, name));
    this.pids[name] = this.supervisor.pid(name) ?? 0;
  }

  async kill(name: string): Promise<void> {
    await this.supervisor.kill(demoEntryNamed(this.specs, name).name);
  }

  /**
   * Waits until all running processes are connected to each other. After `timeoutMs` it throws, naming what is missing.
   */
  async settle(timeoutMs = CONNECT_TIMEOUT_MS): Promise<void> {
    const giveUpAt = performance.now() + timeoutMs;
    while (!this.stopped) {
      const missing = await this.findMissingConnection().catch(errorMessage);
      if (missing === undefined) return;
      if (performance.now() > giveUpAt)
        throw new VidalError("UNAVAILABLE", `The network did not settle: ${missing} See ${this.layout.dir}/logs.`);
      await pause(200);
    }
  }

  stop(): Promise<void> {
    this.stopped = true;
    return this.supervisor.stopAll();
  }

  manifest(): DemoManifest {
    const { dir, sites, lagemodule } = this.layout;
    const names = lagemodule.flatMap(({ participants }) => participants.map(({ name }) => name));
    const processEntry = ({ name, dir: data }: ProcessSpec): DemoManifest["processes"][string] => {
      const config = this.serviceNames.includes(name) ? filesOf(dir, name).config : undefined;
      return { pid: this.pids[name] ?? 0, dir: data, config };
    };
    const managed = [
      ...sites.map(({ node, oid, ports }) => ({ name: node, oid, ports, admin: "admin" })),
      ...lagemodule.map(({ name, oid, ports }) => ({ name, oid, ports, admin: `admin-${name}` })),
      ...Object.entries(this.configurations.serviceOids()).map(([name, oid]) => {
        const ports = { management: this.layout.ports[name as "ldd" | "ldb"] };
        return { name, oid, ports, admin: `admin-lagemodul-${name}` };
      }),
    ];
    return {
      participants: Object.fromEntries(
        names
          .filter((name) => !this.serviceNames.includes(name))
          .map((name) => [name, this.configurations.profile(name)]),
      ),
      services: Object.fromEntries(
        Object.entries(this.configurations.serviceOids()).map(([name, oid]) => [name, { oid }]),
      ),
      processes: Object.fromEntries(Object.values(this.specs).map((spec) => [spec.name, processEntry(spec)])),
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

  /**
   * Returns a sentence about the first connection that is missing between running processes, or undefined if none is.
   */
  private async findMissingConnection(): Promise<string | undefined> {
    const { management, services } = this.manifest();
    const runs = (name: string): boolean => this.supervisor.running(name);
    // A site can work only if its node runs, and a majority of its broker's members.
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
    for (const { name, sites } of this.layout.lagemodule.filter((lagemodul) => runs(lagemodul.name))) {
      const admin = new LagemodulAdmin(management[name]!);
      const { accesses } = await admin.status().finally(admin.close);
      const down = sites.find((site, i) => working.includes(site) && (accesses[i]?.state ?? "ready") !== "ready");
      if (down) return `${name} does not reach ${down.node}.`;
    }
    return fingerprints.size > 1 ? "The nodes' registers differ." : undefined;
  }

  private addServerSpecs(servers: ServerPrograms): void {
    const { dir, sites, ports, lagemodule } = this.layout;
    const { configurations } = this;
    const reach = this.options.reach ?? directPort;
    const place = (name: string): { servers: ServerPrograms; name: string; dir: string; logFile: string } => ({
      servers,
      name,
      ...filesOf(dir, name),
    });
    this.specs.epmd = epmdSpec({ ...place("epmd"), port: ports.epmd });
    for (const site of sites) {
      const upstreams = upstreamsOf(this.layout, site, reach);
      for (const { name, amqp, dist } of site.brokers) {
        const options: BrokerOptions = {
          ...place(name),
          amqpPort: amqp,
          distPort: dist,
          epmdPort: ports.epmd,
          tls: tlsOf(dir, site.broker),
          upstreams,
          password: configurations.password(site.broker),
          cluster: site.brokers.length > 1 ? site.brokers.map((member) => member.name) : undefined,
        };
        this.brokers[name] = options;
        this.specs[name] = brokerSpec(options);
      }
    }
    if (!lagemodule.some(({ name }) => name === "lagemodul-ldb")) return;
    this.specs.redis = redisSpec({ ...place("redis"), port: ports.redis, password: configurations.password("redis") });
  }

  private addServiceSpecs(): void {
    const { configurations, layout, options } = this;
    const addSpec = (name: string, command: ServiceProcess["command"], ports: number[], make: () => object): void => {
      const monitoring = monitoringConfigOf(layout, name, (secret) => configurations.password(secret));
      const usual = (): Record<string, unknown> => ({ ...make(), ...monitoring, ...consoleConfigOf(layout, name) });
      const config = (): object => options.configure?.(name, usual()) ?? usual();
      const spec = serviceSpec(layout.dir, { name, command, ports, config });
      this.specs[name] =
        name in layout.consoles ? withConsoleUser(spec, configurations.password(CONSOLE_SECRET)) : spec;
      this.serviceNames.push(name);
    };
    for (const site of layout.sites)
      addSpec(site.node, "node", Object.values(site.ports), () => configurations.node(site));
    for (const lagemodul of layout.lagemodule) {
      addSpec(lagemodul.name, "lagemodul", [lagemodul.ports.clients, lagemodul.ports.management], () =>
        configurations.lagemodul(lagemodul),
      );
    }
    const services = configurations.serviceOids();
    if (services.ldd) addSpec("ldd", "ldd", [], () => configurations.ldd());
    for (const spec of lagebildSpecs(layout, configurations)) {
      this.specs[spec.name] = spec;
      this.serviceNames.push(spec.name);
    }
    if (services.ldb) addSpec("ldb", "ldb", [], () => configurations.ldb());
  }
}
