/** The faults of a simulation. Each takes a target that no other fault holds, harms it for a while, and heals it. */
import type { Network } from "./network.js";
import type { Misconduct, SimulatedNode } from "./node.js";
import type { Participant } from "./participant.js";
import type { QuickRandom } from "./random.js";
import type { Site } from "./site.js";
import type { Traffic } from "./traffic.js";

const MINUTE_MS = 60_000;
/** A Lagemodul takes a larger jump forward for time that has passed. */
const LARGEST_NOTICED_JUMP_MS = 30 * MINUTE_MS;

const MISCONDUCT: Record<keyof Misconduct, string> = {
  drop: "drops envelopes",
  split: "passes envelopes to no other site",
  double: "doubles envelopes",
  delay: "delays and reorders envelopes",
  fail: "fails uploads",
  refuse: "refuses recipients",
};

interface Fault {
  kind: string;
  /** How often this kind comes, compared with the others. */
  weight: number;
  /** The targets that it can strike now. */
  targets: () => Target[];
  strike: (target: any, begin: (what: string) => void) => Promise<void>;
}

type Target = Site | SimulatedNode | Participant;

export class Faults {
  /** How many faults of each kind have struck. */
  readonly counts: Record<string, number> = {};
  /** Each fault that is under way, as its kind and target. Faults that stop a Lagemodul count as one kind. */
  private readonly active = new Set<string>();
  private readonly restored = new Set<Site>();
  private readonly clockWasSet = new Set<Site>();
  private removals = 0;
  private readonly choices: Fault[];

  constructor(
    private readonly network: Network,
    private readonly traffic: Traffic,
    private readonly random: QuickRandom,
  ) {
    this.choices = this.catalogue().flatMap((fault) => Array<Fault>(fault.weight).fill(fault));
  }

  /** Starts one fault, which heals by itself. */
  async strikeNext(): Promise<void> {
    const { history } = this.network;
    const { kind, targets, strike } = this.random.pick(this.choices);
    const group = ["power failure", "crash", "restore", "new certificate"].includes(kind) ? "stop" : kind;
    const free = targets().filter((target) => !this.active.has(`${group} ${target.name}`));
    if (free.length === 0) return this.strikeNext();
    const target = this.random.pick(free);
    this.active.add(`${group} ${target.name}`);
    this.counts[kind] = (this.counts[kind] ?? 0) + 1;
    let name = "";
    await strike(target, (what) => {
      name = `${target.name} ${what}`;
      history.record("fault", { name, target: "oid" in target ? target.oid : undefined });
    });
    history.record("healed", { name });
    this.active.delete(`${group} ${target.name}`);
  }

  private catalogue(): Fault[] {
    const { network, random } = this;
    const sites = (): Site[] => network.sites;
    const serving = (): Site[] => network.sites.filter(({ lagemodul }) => lagemodul);
    const nodes = (): SimulatedNode[] => network.platform.nodes;
    const present = (): Participant[] => network.participants.filter(({ removed }) => !removed);
    const fault = <T extends Target>(
      kind: string,
      weight: number,
      targets: () => T[],
      strike: (target: T, begin: (what: string) => void) => Promise<void>,
    ): Fault => ({ kind, weight, targets, strike });

    const misconduct = Object.entries(MISCONDUCT).map(([way, what]) =>
      fault(`node ${what}`, 4, nodes, async (node, begin) => {
        const percent = random.pick([10, 50, 100]);
        begin(`${what} (${percent}%)`);
        node.misconduct[way as keyof Misconduct] = percent;
        await this.lastUpTo(20);
        node.misconduct[way as keyof Misconduct] = 0;
      }),
    );

    return [
      ...misconduct,
      fault("broker down", 3, nodes, async (node, begin) => {
        const emptied = random.chance(50);
        begin(emptied ? "has no broker, and loses its queues" : "has no broker");
        node.accepting = false;
        if (emptied) node.loseQueues();
        await this.lastUpTo(15);
        node.accepting = true;
      }),
      fault("node's clock", 2, nodes, async (node, begin) => {
        node.clockErrorMs = random.pick([-5, 5]) * MINUTE_MS;
        begin(`has a clock that is off by ${node.clockErrorMs / MINUTE_MS} min`);
        await this.lastUpTo(30);
        node.clockErrorMs = 0;
      }),
      fault("cut lines", 10, sites, async (site, begin) => {
        const lines = random.shuffled([...site.machine.lines.values()]).slice(random.below(2));
        await this.busyMoment(site);
        begin(`is cut off from ${lines.map(({ node }) => node.name).join(" and ")}`);
        for (const line of lines) line.cut();
        await this.lastUpTo(random.pick([2, 30]));
        for (const line of lines) line.state = "up";
      }),
      fault("stalled lines", 8, sites, async (site, begin) => {
        const lines = random.shuffled([...site.machine.lines.values()]).slice(random.below(2));
        const direction = random.pick(["toNode", "toLagemodul"] as const);
        const ms = random.between(500, 12_000);
        const names = lines.map(({ node }) => node.name).join(" and ");
        begin(`has a stalled line ${direction === "toNode" ? "to" : "from"} ${names}`);
        for (const line of lines) line.stalledUntil[direction] = network.history.now() + ms;
        await network.outside.sleep(ms);
      }),
      fault("full disk", 6, sites, async (site, begin) => {
        await this.busyMoment(site);
        begin("has a full disk");
        site.machine.disk.full = true;
        await this.lastUpTo(30);
        site.machine.disk.full = false;
      }),
      fault("clock jump", 6, sites, async (site, begin) => {
        const minutes = random.pick([-120, -20, -5, -1, 1, 5, 20, 120]);
        begin(`has its clock set off by ${minutes} min`);
        this.setClock(site, minutes * MINUTE_MS);
        await this.lastUpTo(30);
        this.setClock(site, 0);
      }),
      fault("power failure", 12, serving, async (site, begin) => {
        await this.busyMoment(site);
        begin("loses power");
        site.kill("synced");
        await this.lastUpTo(random.pick([1, 15]));
        await this.boot(site);
      }),
      fault("crash", 4, serving, async (site, begin) => {
        await this.busyMoment(site);
        begin("is killed");
        site.kill("written");
        await this.lastUpTo(5);
        await this.start(site);
      }),
      fault(
        "restore",
        3,
        () => serving().filter((site) => !this.restored.has(site)),
        (site, begin) => this.restore(site, begin),
      ),
      fault(
        "new certificate",
        1,
        () => serving().filter(({ participants }) => participants.some(({ gateway }) => gateway)),
        (site, begin) => this.dropGateway(site, begin),
      ),
      fault(
        "removal",
        1,
        () => (this.removals < 1 ? present() : []),
        async (participant, begin) => {
          this.removals++;
          begin("is removed from the network");
          network.history.record("removed", { oid: participant.oid });
          await network.platform.remove(participant.oid);
        },
      ),
      fault("participant away", 5, present, async (participant, begin) => {
        begin("stops reading");
        participant.away = true;
        await this.lastUpTo(40);
        participant.away = false;
      }),
      fault("slow participant", 4, present, async (participant, begin) => {
        participant.handlingMs = random.between(1000, 20_000);
        begin(`takes ${Math.round(participant.handlingMs / 1000)} s to commit`);
        await this.lastUpTo(10);
        const { handlingMs } = participant;
        participant.handlingMs = 0;
        await network.outside.sleep(handlingMs);
      }),
      fault("refusing participant", 4, present, async (participant, begin) => {
        const usual = participant.refusalPercent;
        begin("refuses most messages");
        participant.refusalPercent = 80;
        await this.lastUpTo(10);
        participant.refusalPercent = usual;
      }),
    ];
  }

  private lastUpTo(seconds: number): Promise<void> {
    return this.network.outside.sleep(this.random.between(100, seconds * 1000));
  }

  /**
   * Waits, for up to 3 s, until the site's disk is in the middle of a slow fsync. That is when a fault does most harm,
   * and chance alone would seldom hit it.
   */
  private async busyMoment({ machine: { disk } }: Site): Promise<void> {
    const { outside } = this.network;
    const syncMs = this.random.between(5, 400);
    await outside.sleep(this.random.between(0, 500));
    await new Promise<void>((resolve) => {
      outside.after(3000, resolve);
      disk.onNextSync = () => {
        outside.after(0.9 * syncMs, resolve);
        return syncMs;
      };
    });
  }

  private setClock(site: Site, errorMs: number): void {
    if (errorMs - site.machine.clockErrorMs > LARGEST_NOTICED_JUMP_MS)
      this.network.history.record("leap", { lagemodul: site.oid });
    site.machine.clockErrorMs = errorMs;
    this.clockWasSet.add(site);
  }

  private async start(site: Site): Promise<void> {
    site.start();
    await this.network.until(`${site.name} serves again`, () => site.lagemodul);
  }

  /** After a reboot, a Lagemodul can only believe its machine's clock, even if that was set in between. */
  private async boot(site: Site): Promise<void> {
    const { history } = this.network;
    site.machine.boots++;
    site.machine.bootedAt = history.now();
    await this.start(site);
    if (this.clockWasSet.has(site)) history.record("leap", { lagemodul: site.oid });
  }

  /**
   * A backup is made, and a little later restored. It overwrites the old files only if every node remembers a later
   * state and can be reached, since docs/delivery.md promises no notice of such a restore otherwise.
   */
  private async restore(site: Site, begin: (what: string) => void): Promise<void> {
    const { history, platform } = this.network;
    const { disk, lines } = site.machine;
    this.restored.add(site);
    const backup = disk.image("written");
    const copiedAt = history.now();
    const progress = site.lagemodul!.restore.progress();
    await this.lastUpTo(20);
    const reachable = [...lines.values()].every(
      ({ state, stalledUntil }) => state === "up" && Math.max(...Object.values(stalledUntil)) < history.now(),
    );
    const remembered = platform.nodes.every((node) => (node.progress.get(site.oid) ?? 0) > progress);
    const inPlace = reachable && remembered && !disk.full && this.random.chance(50);
    begin(`is restored from a backup, ${inPlace ? "over its old files" : "as new files"}`);
    site.kill("synced");
    disk.overwrite(backup);
    if (!inPlace) disk.inode++;
    // An answer that has just left still reaches its participant.
    await this.network.outside.sleep(1);
    history.record("restored", { lagemodul: site.oid, copiedAt });
    await this.boot(site);
  }

  /** The certificate is renewed without the gateway's subtree, while the gateway has just sent something. */
  private async dropGateway(site: Site, begin: (what: string) => void): Promise<void> {
    const { history, participants } = this.network;
    const { oid } = site.participants.find(({ gateway }) => gateway)!;
    this.traffic.sendRun(
      5,
      participants.find((each) => each.oid === oid)!,
    );
    await this.network.outside.sleep(this.random.between(0, 30));
    begin("gets a certificate without its gateway's subtree");
    site.kill("written");
    history.record("removed", { oid });
    site.participants = site.participants.filter(({ gateway }) => !gateway);
    site.renewCertificate();
    await this.start(site);
  }
}
