import { pause } from "../../common/base/time/wait.js";
import { AdminWorkload } from "./admin-workload.js";
import { recordArchive, recordDatabase, recordRegisters } from "./end-state.js";
import { FaultPlanner, type Fault } from "./faults.js";
import { Random } from "./random.js";
import { printProgress, type Testbed } from "./testbed.js";
import { Traffic } from "./traffic.js";

const FAULTS_AT_ONCE = 4;
/** How many of the planned faults are considered when the next one is chosen. */
const LOOK_AHEAD = 22;
const GAP_MS = 700;
/** The pace of faults that is assumed until the real one is known. */
const GUESSED_MS_PER_FAULT = 6000;
/** The messages that are sent during one fault make at least this many runs of like messages. */
const RUNS_PER_FAULT = 8;
const TICK_MS = 20;
const DRAIN_MS = 600_000;

export interface RunOptions {
  seed: number;
  faults: number;
  messages: number;
}

/**
 * One run: it sends messages, changes groups and keys, and injects faults, all at the same time. The last fault kills
 * one site for good. The run then waits until every outbox and inbox is empty, and records what the network holds.
 */
export class FaultRun {
  private readonly active = new Map<Fault, Promise<void>>();
  private begun = 0;

  constructor(
    private readonly testbed: Testbed,
    private readonly options: RunOptions,
  ) {}

  async run(): Promise<void> {
    const { testbed, options } = this;
    const adminWorkload = new AdminWorkload(testbed, options.seed);
    await adminWorkload.createGroups();
    const keysAtFirst = await this.keyIds();
    const longestRun = Math.ceil(options.messages / options.faults / RUNS_PER_FAULT);
    const traffic = new Traffic(testbed, options.seed, [...adminWorkload.groups.keys()], longestRun);
    const faults = new FaultPlanner(testbed, traffic, new Random(options.seed, "faults"));
    const plan = faults.plan(options.faults - 1);

    adminWorkload.start();
    const sending = this.sendAll(traffic);
    while (plan.length > 0) await this.inject(await this.nextFreeFault(plan));
    await Promise.all(this.active.values());

    // The nodes are compared while there still are two.
    await adminWorkload.stop();
    await this.restartCrashed();
    await testbed.network.settle().catch((error) => testbed.fail("everything finds each other again", error));
    await recordRegisters(testbed);
    await testbed.expect("every Lagemodul has new keys", async () =>
      (await this.keyIds()).every((id) => !keysAtFirst.includes(id)),
    );
    adminWorkload.start();
    const last = faults.loseSite();
    await this.inject(last);
    await sending;
    await adminWorkload.stop();

    printProgress("Waiting for the last statuses …");
    await testbed.expect("every outbox and inbox empties", () => this.isAtRest(traffic), DRAIN_MS);
    await this.restartCrashed(last.claims);
    await Promise.all(Object.values(testbed.clients).map((client) => client.close()));
    await Promise.all([
      recordArchive(testbed),
      recordDatabase(testbed).catch((error) => testbed.fail("the LDB answers", error)),
    ]);
  }

  /**
   * Removes and returns the first planned fault whose claims are free, and waits if there is none. A fault never
   * overtakes an earlier one with which it shares a claim, so each process and link meets its faults in the seed's
   * order.
   */
  private async nextFreeFault(plan: Fault[]): Promise<Fault> {
    for (;;) {
      if (this.active.size < FAULTS_AT_ONCE) {
        const taken = this.claimed();
        for (const [index, { claims }] of plan.slice(0, LOOK_AHEAD).entries()) {
          if (!claims.some((claim) => taken.includes(claim))) return plan.splice(index, 1)[0]!;
          taken.push(...claims);
        }
      }
      await Promise.race(this.active.values());
    }
  }

  /** Starts a fault, and returns without waiting for it to heal. */
  private async inject(fault: Fault): Promise<void> {
    const { testbed, active } = this;
    const { name } = fault;
    await pause(GAP_MS);
    await this.restartCrashed();
    this.begun++;
    printProgress(
      `${(testbed.history.now() / 1000).toFixed(0).padStart(5)} s  ${this.begun}/${this.options.faults}  ${name}`,
    );
    testbed.history.record("fault", { name });
    const healing = fault.run().catch((error) => testbed.fail(`"${name}" heals`, error));
    active.set(
      fault,
      healing.then(() => {
        testbed.history.record("healed", { name });
        active.delete(fault);
      }),
    );
  }

  private claimed(): string[] {
    return [...this.active.keys()].flatMap(({ claims }) => claims);
  }

  /** A process that has ended although no fault claims it is recorded as a failure, and started again. */
  private async restartCrashed(except = this.claimed()): Promise<void> {
    const { network } = this.testbed;
    for (const name of Object.keys(network.specs)) {
      if (except.includes(name) || network.supervisor.running(name)) continue;
      this.testbed.fail(`${name} keeps running`);
      await network.start(name);
    }
  }

  /**
   * Sends all messages, at a rate that spreads them over the faults and keeps a share for the time after the last
   * fault.
   */
  private async sendAll(traffic: Traffic): Promise<void> {
    const { faults, messages } = this.options;
    const startedAt = performance.now();
    let due = 0;
    let before = startedAt;
    while (traffic.sent < messages) {
      await pause(TICK_MS);
      const now = performance.now();
      // The average so far, weighted towards the guess while only few faults have begun.
      const msPerFault = (now - startedAt + LOOK_AHEAD * GUESSED_MS_PER_FAULT) / (this.begun + LOOK_AHEAD);
      const left = faults - this.begun;
      // Until the last fault has begun, the rate falls with what is left, so the messages never run out.
      const rate = left > 0 ? (messages - due) / ((left + 3) * msPerFault) : messages / (faults * GUESSED_MS_PER_FAULT);
      due = Math.min(messages, due + rate * (now - before));
      before = now;
      while (traffic.sent < Math.floor(due)) traffic.sendNext(messages - traffic.sent);
    }
  }

  private async keyIds(): Promise<string[]> {
    return (await this.testbed.nodes["node-a"]!.register()).map(({ encryptionKeyId }) => encryptionKeyId);
  }

  /** Whether every outbox and inbox is empty. It checks twice, since a participant that reads a 504 may send again. */
  private async isAtRest(traffic: Traffic): Promise<boolean> {
    for (let look = 0; look < 2; look++) {
      await pause(500);
      const states = await Promise.all(Object.values(this.testbed.lagemodule).map((admin) => admin.status()));
      const queues = states.flatMap(({ outbox, inboxes }) => [outbox, ...inboxes]);
      if (!traffic.idle || queues.some(({ waiting }) => waiting > 0)) return false;
    }
    return true;
  }
}
