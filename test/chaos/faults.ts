/**
 * Every kind of fault: which processes and links it claims, how it is injected, and how it heals.
 *
 * All random choices are drawn while the plan is made, never while a fault runs, so that the seed alone fixes them.
 */
import { execFile } from "node:child_process";
import { cp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { brokerControl } from "../../cli/external-servers/broker.js";
import { DELAYED_ACK_MS } from "../../lagemodul/uplink/consumer.js";
import { pause } from "../../common/base/time/wait.js";
import type { LinkProxy } from "./link-proxy.js";
import type { Random } from "./random.js";
import { SITES, LAGEMODULE, type Testbed } from "./testbed.js";
import type { Traffic } from "./traffic.js";

const CLOCK_SHIFT_MS = 300_000;
const ALARMS = {
  disk: { setting: "set_disk_free_limit", raise: "1000000GB", clear: "50MB" },
  memory: { setting: "set_vm_memory_high_watermark", raise: "0.000001", clear: "0.4" },
};

export interface Fault {
  name: string;
  /** The processes and links that no other fault may touch meanwhile. */
  claims: string[];
  /** Injects the fault, and resolves once it has healed. */
  run: () => Promise<void>;
}

export const processesOf = (site: string): string[] => [`node-${site}`, `broker-${site}`];
const nameOf = ({ from, to }: LinkProxy): string => `${from}>${to}`;
const removeFolder = (dir: string): Promise<void> => rm(dir, { recursive: true, force: true });

/** Writes the copy's files over those in `dir`. Each file keeps its inode, as when a machine's snapshot is restored. */
async function overwrite(dir: string, copy: string): Promise<void> {
  for (const entry of await readdir(copy, { withFileTypes: true }))
    if (entry.isFile()) await writeFile(join(dir, entry.name), await readFile(join(copy, entry.name)));
}

export class FaultPlanner {
  constructor(
    private readonly testbed: Testbed,
    private readonly traffic: Traffic,
    private readonly random: Random,
  ) {}

  /** The plan begins with one fault of each kind. After that, the quick faults come twice as often as the slow ones. */
  plan(count: number): Fault[] {
    const plan = this.random.shuffled([...this.slow(), ...this.quick()]);
    while (plan.length < count) plan.push(...this.random.shuffled([...this.slow(), ...this.quick(), ...this.quick()]));
    return plan.slice(0, count);
  }

  loseSite(): Fault {
    const claims = processesOf(this.random.pick(SITES));
    return { name: `lose ${claims.join(", ")} for good`, claims, run: () => this.each(claims, "kill") };
  }

  private slow(): Fault[] {
    const { random } = this;
    return [
      ...[...this.oneOfEach(), "ldd", "ldb", "redis"].map((name) => this.kill([name])),
      this.kill(processesOf(random.pick(SITES)), "empty the disks of"),
      this.kill(SITES.flatMap(processesOf)),
      this.brokerAlarm(`broker-${random.pick(SITES)}`, "disk"),
      this.brokerAlarm(`broker-${random.pick(SITES)}`, "memory"),
      this.wrongClock(`lagemodul-${random.pick(LAGEMODULE)}`),
      this.wrongClock(`node-${random.pick(SITES)}`),
      this.restore(random.pick(LAGEMODULE), random.chance(50)),
    ];
  }

  private quick(): Fault[] {
    const { random, testbed } = this;
    // The links were created in the order in which the processes started. Sorting lets the seed fix the choice.
    const links = testbed.links.toSorted((a, b) => nameOf(a).localeCompare(nameOf(b)));
    const someLinks = (): LinkProxy[] => random.shuffled(links).slice(0, 3);
    const site = random.pick(SITES);
    return [
      ...[...this.oneOfEach(), random.pick(["ldd", "ldb", "redis"])].map((name) => this.freeze(name)),
      this.split(),
      this.breakLinks("cut", someLinks()),
      this.breakLinks("stall", someLinks()),
      this.breakLinks("stall", testbed.linksOutOf(site), `stall every link of site ${site}`),
      this.fullDisk(random.pick(LAGEMODULE)),
    ];
  }

  /** The names of one node, one broker and one Lagemodul. */
  private oneOfEach(): string[] {
    const { random, testbed } = this;
    return [`node-${random.pick(SITES)}`, `broker-${random.pick(SITES)}`, random.pick(Object.keys(testbed.lagemodule))];
  }

  /**
   * How long a fault lasts. Some end before anyone notices, and others outlast the 3 s after which a silent node counts
   * as lost.
   */
  private durationMs(): number {
    return this.random.chance(10) ? 11_000 : 500 + this.random.below(5000);
  }

  private async each(names: string[], action: "kill" | "start"): Promise<void> {
    await Promise.all(names.map((name) => this.testbed.network[action](name)));
  }

  private dirOf(name: string): string {
    return this.testbed.manifest.processes[name]!.dir;
  }

  private kill(claims: string[], verb: "kill" | "empty the disks of" = "kill"): Fault {
    const ms = this.durationMs() / 2;
    const run = async (): Promise<void> => {
      await this.each(claims, "kill");
      if (verb !== "kill") for (const name of claims) await removeFolder(this.dirOf(name));
      await pause(ms);
      await this.each(claims, "start");
    };
    return { name: `${verb} ${claims.join(", ")}`, claims, run };
  }

  private freeze(name: string): Fault {
    const ms = this.durationMs();
    return { name: `freeze ${name}`, claims: [name], run: () => this.whileFrozen(name, () => pause(ms)) };
  }

  private async whileFrozen(name: string, work: () => Promise<void>): Promise<void> {
    const { supervisor } = this.testbed.network;
    supervisor.signal(name, "SIGSTOP");
    await work().finally(() => supervisor.signal(name, "SIGCONT"));
  }

  private breakLinks(how: "cut" | "stall", links: LinkProxy[], name = `${how} ${links.map(nameOf).join(", ")}`): Fault {
    const ms = this.durationMs();
    const run = async (): Promise<void> => {
      for (const link of links) link[how]();
      await pause(ms);
      for (const link of links) link.heal();
    };
    return { name, claims: links.map(nameOf), run };
  }

  /** Cuts the sites off from each other, while one Lagemodul reaches only node A and another only node B. */
  private split(): Fault {
    const [one, other] = this.random.shuffled(LAGEMODULE);
    const apart = [`lagemodul-${one}>node-b`, `lagemodul-${other}>node-a`];
    const betweenSites = this.testbed.linksOutOf("a").filter((link) => this.testbed.linksOutOf("b").includes(link));
    const links = [...betweenSites, ...this.testbed.links.filter((link) => apart.includes(nameOf(link)))];
    return this.breakLinks("cut", links, `split the sites, with ${one} at A alone and ${other} at B`);
  }

  private brokerAlarm(broker: string, kind: keyof typeof ALARMS): Fault {
    const { setting, raise, clear } = ALARMS[kind];
    const ms = this.durationMs();
    const run = async (): Promise<void> => {
      const options = this.testbed.network.brokers[broker]!;
      await brokerControl(options, [setting, raise]);
      await pause(ms);
      await brokerControl(options, [setting, clear]);
    };
    return { name: `raise the ${kind} alarm of ${broker}`, claims: [broker], run };
  }

  /** Simulates a full disk by a file size limit of 0, which makes every write to a file fail, also to the log. */
  private fullDisk(lagemodul: string): Fault {
    const { testbed, traffic } = this;
    const name = `lagemodul-${lagemodul}`;
    const ms = this.durationMs();
    const limit = (bytes: string): Promise<unknown> =>
      promisify(execFile)("prlimit", ["--pid", String(testbed.network.supervisor.pid(name)), `--fsize=${bytes}:`]);
    const run = async (): Promise<void> => {
      const participant = traffic.participants[lagemodul]!;
      participant.lastRefusal = "";
      await limit("0");
      const recipient = LAGEMODULE.find((other) => other !== lagemodul)!;
      traffic.sendTestMessage(lagemodul, recipient, { mustArrive: false });
      await testbed.expect(`${name} says that its disk is full`, () => /disk is full/.test(participant.lastRefusal));
      await pause(ms);
      await limit("unlimited");
    };
    return { name: `fill the disk of ${name}`, claims: [name], run };
  }

  /**
   * Restarts a process with a wrong clock. A Lagemodul must raise an alarm, and messages must still arrive both ways.
   */
  private wrongClock(name: string): Fault {
    const { testbed, traffic } = this;
    const shiftMs = this.random.pick([CLOCK_SHIFT_MS, -CLOCK_SHIFT_MS]);
    const [first, other] = this.random.shuffled(LAGEMODULE.filter((lagemodul) => name !== `lagemodul-${lagemodul}`));
    const lagemodul = name.startsWith("node") ? first! : name.replace("lagemodul-", "");
    const restartWith = async (env: NodeJS.ProcessEnv): Promise<void> => {
      await testbed.network.kill(name);
      testbed.network.specs[name]!.env = env;
      await testbed.network.start(name);
    };
    const run = async (): Promise<void> => {
      const preload = new URL("shifted-clock.js", import.meta.url).href;
      await restartWith({ NODE_OPTIONS: `--import=${preload}`, CLOCK_SHIFT_MS: String(shiftMs) });
      await testbed.expect(`the clock of ${name} raises an alarm`, async () =>
        (await testbed.lagemodule[`lagemodul-${lagemodul}`]!.status()).alarms.some((alarm) => /clock/.test(alarm)),
      );
      const sent = [
        traffic.sendTestMessage(lagemodul, other!, { mustArrive: true }),
        traffic.sendTestMessage(other!, lagemodul, { mustArrive: true }),
      ];
      await testbed.waitFor("the answers", () => sent.every((hasStatus) => hasStatus()));
      await restartWith({});
    };
    const claims = [name, "clocks", `lagemodul-${lagemodul}`, `lagemodul-${other}`];
    return { name: `set the clock of ${name} off by ${shiftMs / 60_000} min`, claims, run };
  }

  /**
   * Copies a Lagemodul's data folder, lets it work on, and then restores the copy. A copy that is written over the old
   * files (`inPlace`) is noticed only through a node that saw the Lagemodul further along. That variant therefore also
   * claims site A and the links to it.
   */
  private restore(lagemodul: string, inPlace: boolean): Fault {
    const { testbed } = this;
    const name = `lagemodul-${lagemodul}`;
    const dir = this.dirOf(name);
    const copy = `${dir}.copy`;
    const ms = 1000 + this.random.below(2000);
    const witness = inPlace ? [...processesOf("a"), `${name}>node-a`, "node-a>broker-a"] : [];
    const run = async (): Promise<void> => {
      const participant = this.traffic.participants[lagemodul]!;
      const copiedAt = testbed.history.now();
      await this.whileFrozen(name, () => pause(100).then(() => cp(dir, copy, { recursive: true })));
      await pause(ms);
      if (inPlace) await this.reportProgressToNodeA(lagemodul);
      await testbed.network.kill(name);
      // Let the answers that are still on their way be recorded first: they belong to the time that the restore
      // forgets.
      await pause(500);
      testbed.history.record("restored", { lagemodul: name, copiedAt });
      if (inPlace) {
        await overwrite(dir, copy);
      } else {
        await removeFolder(dir);
        await cp(copy, dir, { recursive: true });
      }
      await removeFolder(copy);
      const heard = participant.restoreNotices;
      await testbed.network.start(name);
      await testbed.expect(`${name} says that it was restored`, () => participant.restoreNotices > heard);
    };
    return { name: `restore ${name}${inPlace ? " in place" : ""}`, claims: [name, ...witness], run };
  }

  /**
   * Makes node A see how far the Lagemodul has come. A Lagemodul reports that with every ack, so this causes a delivery
   * by a connection test, and waits for the delayed ack.
   */
  private async reportProgressToNodeA(lagemodul: string): Promise<void> {
    const admin = this.testbed.nodes["node-a"]!;
    const { oid } = this.testbed.manifest.management[`lagemodul-${lagemodul}`]!;
    await this.testbed.expect(`node-a reaches ${lagemodul}`, async () => (await admin.testConnection(oid)).passed);
    await pause(DELAYED_ACK_MS + 500);
  }
}
