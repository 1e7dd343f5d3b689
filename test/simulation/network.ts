import { join } from "node:path";
import { DEFAULT_ROOT_OID } from "../../common/protocol/address/oid.js";
import type { ParticipantSettings } from "../../lagemodul/config.js";
import type { History } from "./history.js";
import { Line } from "./line.js";
import { Machine } from "./machine.js";
import { Participant } from "./participant.js";
import { Platform } from "./platform.js";
import type { SimulatedProcess } from "./scheduler.js";
import { Site } from "./site.js";

const KREISE = ["mettmann", "koeln", "bezirk", "land"];
const LATENCY_MS = { least: 1, most: 40 };

/** Each Lagemodul has a Leitstelle and a Stab. The first also has a gateway, whose OID lies in a foreign subtree. */
function participantsOf(kreis: string, lagemodul: string): ParticipantSettings[] {
  const gateway = { oid: "1.2.99.1", systemName: "gateway", gateway: true };
  return [
    { oid: `${lagemodul}.1`, systemName: `${kreis}-els` },
    { oid: `${lagemodul}.2`, systemName: `${kreis}-stab` },
    ...(kreis === KREISE[0] ? [gateway] : []),
  ];
}

/** Everything that one episode simulates: the platform, four Lagemodule, their lines and their participants. */
export class Network {
  readonly platform: Platform;
  readonly sites: Site[];
  readonly participants: Participant[];

  /** `outside` is the process that runs all but the Lagemodule. */
  constructor(
    readonly outside: SimulatedProcess,
    readonly history: History,
  ) {
    this.platform = new Platform(outside, history);
    this.sites = KREISE.map((name, index) => {
      const machine = new Machine(name, join(outside.machine.disk.folder, name));
      // Half of the Lagemodule prefer each node.
      for (const node of index % 2 === 0 ? this.platform.nodes : this.platform.nodes.toReversed())
        machine.lines.set(
          node.url,
          new Line(node, outside.scheduler.random.between(LATENCY_MS.least, LATENCY_MS.most)),
        );
      const oid = `${DEFAULT_ROOT_OID}.1.${index + 1}`;
      return new Site(oid, machine, participantsOf(name, oid), outside, history);
    });
    this.participants = this.sites.flatMap((site) =>
      site.participants.map(({ oid, systemName }) => new Participant(oid, systemName, site, outside, history)),
    );
  }

  /** The name of each Lagemodul and participant, by OID. */
  get names(): Record<string, string> {
    return Object.fromEntries([...this.sites, ...this.participants].map(({ oid, name }) => [oid, name]));
  }

  /** Resolves once every Lagemodul knows every participant. */
  async start(): Promise<void> {
    await this.platform.announceNodes();
    for (const site of this.sites) site.start();
    const knowsEveryone = ({ lagemodul }: Site): boolean =>
      this.participants.every(({ oid }) => lagemodul?.directory.find(oid));
    await this.until("the network has started", () => this.sites.every(knowsEveryone));
    for (const participant of this.participants) void participant.readInbox();
  }

  /** Waits for a condition. If that takes two minutes, the episode fails. */
  async until(what: string, holds: () => unknown): Promise<void> {
    const since = this.history.now();
    while (!holds()) {
      if (this.history.now() - since > 120_000) throw new Error(`Waited in vain until ${what}.`);
      await this.outside.sleep(100);
    }
  }

  /** How much is still waiting in each place that is not empty, as operators and participants see it. */
  backlog(): Record<string, number> {
    const present = this.participants.filter(({ removed }) => !removed);
    const counts = this.sites.flatMap((site): [string, number][] => {
      const { name } = site;
      const inboxes = present.filter((each) => each.site === site).map(({ oid }) => oid);
      const status = site.lagemodul?.statusReporter.status(inboxes);
      if (!status) return [[`the start of ${name}`, 1]];
      return [
        [`the outbox of ${name}`, status.outbox.waiting],
        [`the inboxes of ${name}`, status.inboxes.reduce((sum, { waiting }) => sum + waiting, 0)],
        [`the log-ins of ${name}`, status.accesses.filter(({ state }) => state !== "ready").length],
      ];
    });
    for (const { name, backlog } of this.platform.nodes) counts.push([`the queues of ${name}`, backlog]);
    for (const { name, busy } of present) counts.push([`the calls of ${name}`, busy]);
    return Object.fromEntries(counts.filter(([, count]) => count > 0));
  }
}
