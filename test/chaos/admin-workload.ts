import type { Group } from "../../client/index.js";
import { hasCode, isTransient } from "../../common/base/errors.js";
import { pause } from "../../common/base/time/wait.js";
import { mayHaveTakenEffect } from "./participant.js";
import { Random } from "./random.js";
import { LAGEMODULE, type Testbed } from "./testbed.js";

const CHANGE_EVERY_MS = 4000;
const ROTATE_EVERY_MS = 10_000;
const VIEW_EVERY_MS = 500;
const OWNERS = ["mettmann", "koeln"];

/** Changes the members of two dynamic groups and a static one, and orders new keys, for as long as it runs. */
export class AdminWorkload {
  /** The name of each group's owner, by group id. The static group has no owner. */
  readonly groups = new Map<string, string | undefined>();
  /** The version that was last recorded, by Lagemodul and group. */
  private readonly viewed = new Map<string, number>();
  private stopping = new AbortController();
  private loops: Promise<void>[] = [];

  constructor(
    private readonly testbed: Testbed,
    private readonly seed: number,
  ) {}

  async createGroups(): Promise<void> {
    const { clients, nodes, history } = this.testbed;
    for (const owner of [...OWNERS, undefined]) {
      const wanted = { description: `Gruppe ${owner ?? "Land"}`, members: this.everyone() };
      const began = history.now();
      const group = await (owner ? clients[owner]!.groups.create(wanted) : nodes["node-a"]!.createGroup(wanted));
      history.record("membership", { began, group: group.id, members: wanted.members, version: group.version });
      this.groups.set(group.id, owner);
    }
    for (const client of Object.values(clients)) for (const id of this.groups.keys()) await client.groups.get(id);
  }

  start(): void {
    this.stopping = new AbortController();
    for (const [id, owner] of this.groups)
      this.repeat(`members ${owner}`, CHANGE_EVERY_MS, (random) => this.changeMembers(id, owner, random));
    for (const name of LAGEMODULE) this.repeat(`views ${name}`, VIEW_EVERY_MS, () => this.recordViews(name));
    this.repeat("keys", ROTATE_EVERY_MS, (random) => random.pick(Object.values(this.testbed.nodes)).rotateKeys());
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops.splice(0));
  }

  private everyone(): string[] {
    return [...Object.keys(this.testbed.clients), "ldd"].map((name) => this.testbed.oid(name));
  }

  /** Runs `step` until `stop`, with random pauses that average `everyMs`. Only a transient error is excused. */
  private repeat(purpose: string, everyMs: number, step: (random: Random) => Promise<void>): void {
    const random = new Random(this.seed, purpose);
    const { signal } = this.stopping;
    const loop = async (): Promise<void> => {
      while (!signal.aborted) {
        await step(random).catch((error) => {
          if (!isTransient(error)) this.testbed.fail(`${purpose} can be handled`, error);
        });
        await pause(everyMs / 2 + random.below(everyMs), signal);
      }
    };
    this.loops.push(loop());
  }

  private async changeMembers(id: string, owner: string | undefined, random: Random): Promise<void> {
    const { clients, nodes, history } = this.testbed;
    const chosen = random.shuffled(this.everyone()).slice(0, 2 + random.below(3));
    const members = [...new Set(owner ? [this.testbed.oid(owner), ...chosen] : chosen)];
    const node = random.pick(Object.values(nodes));
    const began = history.now();
    let group: Group | undefined;
    let doubt = false;
    // A change whose answer was lost is repeated, to learn its version.
    do {
      try {
        group = await (owner ? clients[owner]!.groups.update(id, { members }) : node.updateGroup(id, { members }));
      } catch (error) {
        // NOT_FOUND is excused for the static group: a node with an emptied disk lacks it until it has refilled.
        if (!isTransient(error) && (owner || !hasCode(error, "NOT_FOUND"))) throw error;
        doubt ||= mayHaveTakenEffect(error);
        await pause(250);
      }
    } while (!group && doubt && !this.stopping.signal.aborted);
    // After a lost answer the static group's version is unknown: that try may have left a higher one on another node.
    if (doubt && !owner) history.record("membership", { began, group: id, members });
    else if (group || doubt) history.record("membership", { began, group: id, members, version: group?.version });
    if (group && owner) this.recordView(owner, group);
  }

  /** Records the groups as one Lagemodul knows them. A sender must respect a removal only once it has seen it. */
  private async recordViews(name: string): Promise<void> {
    for (const group of await this.testbed.clients[name]!.groups.list()) this.recordView(name, group);
  }

  private recordView(name: string, { id: group, members, version }: Group): void {
    if (this.viewed.get(`${name} ${group}`) === version) return;
    this.viewed.set(`${name} ${group}`, version);
    this.testbed.history.record("view", { lagemodul: `lagemodul-${name}`, group, members, version });
  }
}
