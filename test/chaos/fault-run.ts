import { pause } from "../../common/base/time/wait.js";
import { Administration } from "./administration.js";
import { recordArchive, recordDatabase, recordRegisters } from "./end-state.js";
import { Faults, type Fault } from "./faults.js";
import { Random } from "./random.js";
import { say, type Testbed } from "./testbed.js";
import { Traffic } from "./traffic.js";

const FAULTS_AT_ONCE = 4;
const LOOK_AHEAD = 22;
const GAP_MS = 700;
const GUESSED_MS_PER_FAULT = 6000;
const RUNS_PER_FAULT = 8;
const TICK_MS = 20;
const DRAIN_MS = 600_000;

export interface RunOptions {
  seed: number;
  faults: number;
  messages: number;
}

/** Sends, administers and injects faults side by side, lets the network come to rest, and records what it holds. */
export class FaultRun {
  private readonly active = new Map<Fault, Promise<void>>();
  private begun = 0;

  constructor(
    private readonly bed: Testbed,
    private readonly options: RunOptions,
  ) {}

  async run(): Promise<void> {
    const { bed, options } = this;
    const administration = new Administration(bed, options.seed);
    await administration.createGroups();
    const keysAtFirst = await this.keyIds();
    const longestRun = Math.ceil(options.messages / options.faults / RUNS_PER_FAULT);
    const traffic = new Traffic(bed, options.seed, [...administration.groups.keys()], longestRun);
    const faults = new Faults(bed, traffic, new Random(options.seed, "faults"));
    const plan = faults.plan(options.faults - 1);

    administration.start();
    const sending = this.pace(traffic);
    while (plan.length > 0) await this.inject(await this.takeNext(plan));
    await Promise.all(this.active.values());

    // The nodes are compared while there still are two.
    await administration.stop();
    await this.restartCrashed();
    await bed.network.settle().catch((error) => bed.fail("everything finds each other again", error));
    await recordRegisters(bed);
    await bed.expect("every Lagemodul has new keys", async () =>
      (await this.keyIds()).every((id) => !keysAtFirst.includes(id)),
    );
    administration.start();
    const last = faults.loseSite();
    await this.inject(last);
    await sending;
    await administration.stop();

    say("Waiting for the last statuses …");
    await bed.expect("every outbox and inbox empties", () => this.isAtRest(traffic), DRAIN_MS);
    await this.restartCrashed(last.claims);
    await Promise.all(Object.values(bed.clients).map((client) => client.close()));
    await Promise.all([recordArchive(bed), recordDatabase(bed).catch((error) => bed.fail("the LDB answers", error))]);
  }

  /** Waits for a fault whose targets are free. It may pass others, though none that waits for the same target. */
  private async takeNext(plan: Fault[]): Promise<Fault> {
    for (; ; await Promise.race(this.active.values())) {
      if (this.active.size >= FAULTS_AT_ONCE) continue;
      const taken = this.claimed();
      for (const [index, { claims }] of plan.slice(0, LOOK_AHEAD).entries()) {
        if (!claims.some((claim) => taken.includes(claim))) return plan.splice(index, 1)[0]!;
        taken.push(...claims);
      }
    }
  }

  /** Does not wait for the fault's end. */
  private async inject(fault: Fault): Promise<void> {
    const { bed, active } = this;
    const { name } = fault;
    await pause(GAP_MS);
    await this.restartCrashed();
    say(`${(bed.history.now() / 1000).toFixed(0).padStart(5)} s  ${++this.begun}/${this.options.faults}  ${name}`);
    bed.history.record("fault", { name });
    const healing = fault.run().catch((error) => bed.fail(`"${name}" heals`, error));
    active.set(
      fault,
      healing.then(() => {
        bed.history.record("healed", { name });
        active.delete(fault);
      }),
    );
  }

  private claimed(): string[] {
    return [...this.active.keys()].flatMap(({ claims }) => claims);
  }

  private async restartCrashed(except = this.claimed()): Promise<void> {
    const { network } = this.bed;
    for (const name of Object.keys(network.specs)) {
      if (except.includes(name) || network.supervisor.running(name)) continue;
      this.bed.fail(`${name} keeps running`);
      await network.start(name);
    }
  }

  /** Spreads the messages over the faults, and keeps a share for the time after the last. */
  private async pace(traffic: Traffic): Promise<void> {
    const { faults, messages } = this.options;
    const startedAt = performance.now();
    let [due, before] = [0, startedAt];
    while (traffic.sent < messages) {
      await pause(TICK_MS);
      const now = performance.now();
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
    return (await this.bed.nodes["node-a"]!.register()).map(({ encryptionKeyId }) => encryptionKeyId);
  }

  /** Looks twice, since a status that is read may cause a resend. */
  private async isAtRest(traffic: Traffic): Promise<boolean> {
    for (let look = 0; look < 2; look++) {
      await pause(500);
      const states = await Promise.all(Object.values(this.bed.lagemodule).map((admin) => admin.status()));
      const queues = states.flatMap(({ outbox, inboxes }) => [outbox, ...inboxes]);
      if (!traffic.idle || queues.some(({ waiting }) => waiting > 0)) return false;
    }
    return true;
  }
}
