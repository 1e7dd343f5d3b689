/**
 * Starts and stops the child processes of the demo and the tests: our own services, RabbitMQ and Redis.
 *
 * A start is complete only when the process answers its spec's `ready` check. If the process exits first or takes too
 * long, the error quotes the end of its log. The ports are checked beforehand, since otherwise another program on the
 * same port might answer the check. The supervisor never restarts a process by itself, because the demo and the fault
 * tests kill processes on purpose and need them to stay down.
 *
 * Each child leads a process group of its own (child.ts), and every signal goes to the whole group. So whatever a child
 * has started ends with it. The price is that a Ctrl-C in the terminal does not reach the children, and nothing ends
 * them when this process dies. `stopAll` ends them in order. If it never runs, as after SIGKILL or a crash, the
 * watchdog kills them (watchdog.ts).
 */
import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { SupervisedChild } from "./child.js";
import { takenPorts } from "./ports.js";
import type { ProcessSpec } from "./process-spec.js";
import { Watchdog } from "./watchdog.js";

const POLL_INTERVAL_MS = 100;
const PORT_RELEASE_MS = 10_000;

export interface SupervisorOptions {
  startTimeoutSeconds?: number;
  /** How long a process has between SIGTERM and SIGKILL. */
  graceSeconds?: number;
}

export class Supervisor {
  private readonly children = new Map<string, SupervisedChild>();
  private readonly ports = new Map<string, number[]>();
  private readonly starting = new Map<string, AbortController>();
  private readonly watchdog = new Watchdog();
  private readonly startTimeoutSeconds: number;
  private readonly graceSeconds: number;
  private closed = false;

  constructor({ startTimeoutSeconds = 180, graceSeconds = 5 }: SupervisorOptions = {}) {
    this.startTimeoutSeconds = startTimeoutSeconds;
    this.graceSeconds = graceSeconds;
  }

  /**
   * Starts a process, and resolves when it is ready. If the start fails, the process has ended by the time of the
   * rejection.
   */
  async start(spec: ProcessSpec): Promise<void> {
    const { name } = spec;
    if (this.closed) throw new Error(`${name} was not started, because everything is being stopped.`);
    if (this.running(name) || this.starting.has(name)) throw new Error(`${name} is already running.`);
    const cancellation = new AbortController();
    this.starting.set(name, cancellation);
    try {
      await refuseTakenPorts(spec);
      await mkdir(spec.dir, { recursive: true, mode: 0o700 });
      await mkdir(dirname(spec.logFile), { recursive: true });
      await spec.prepare?.();
      if (cancellation.signal.aborted) throw new Error(`${name} was stopped before it was ready.`);
      const child = new SupervisedChild(spec, this.watchdog);
      this.children.set(name, child);
      this.ports.set(name, spec.ports);
      await this.awaitReady(spec, child, cancellation.signal);
    } finally {
      this.starting.delete(name);
    }
  }

  running(name: string): boolean {
    return this.pid(name) !== undefined;
  }

  /** Returns undefined unless the process is running. */
  pid(name: string): number | undefined {
    const child = this.children.get(name);
    return child?.outcome === undefined ? child?.pid : undefined;
  }

  /** Signals the process's whole group. */
  signal(name: string, signal: NodeJS.Signals): void {
    if (!this.running(name)) throw new Error(`${name} is not running, so it cannot be sent ${signal}.`);
    this.children.get(name)?.signal(signal);
  }

  /** Ends the process with SIGKILL, if it runs, and waits until it is gone. */
  kill(name: string): Promise<void> {
    return this.end(name, (child) => child.kill());
  }

  /** Like `kill`, but the process first gets SIGTERM and some time. */
  stop(name: string): Promise<void> {
    return this.end(name, (child) => child.stop(this.graceSeconds));
  }

  /** Stops every process, those still starting too. Nothing can be started afterwards. */
  async stopAll(): Promise<void> {
    this.closed = true;
    const names = new Set([...this.children.keys(), ...this.starting.keys()]);
    await Promise.all([...names].map((name) => this.stop(name)));
  }

  private async end(name: string, end: (child: SupervisedChild) => Promise<void>): Promise<void> {
    this.starting.get(name)?.abort();
    const child = this.children.get(name);
    if (!child || child.outcome !== undefined) return;
    await end(child);
    // Only the group's leader has been awaited. Another member of the group may die a moment later and still hold a
    // port, which would make an immediate restart fail. So wait for the ports, unless the process has been started
    // again meanwhile.
    const giveUpAt = performance.now() + PORT_RELEASE_MS;
    const portsStillTaken = async (): Promise<boolean> =>
      !this.starting.has(name) && !this.running(name) && (await takenPorts(this.ports.get(name) ?? [])).length > 0;
    while (performance.now() < giveUpAt && (await portsStillTaken())) await sleep(POLL_INTERVAL_MS);
  }

  private async awaitReady(spec: ProcessSpec, child: SupervisedChild, cancelled: AbortSignal): Promise<void> {
    let timedOut = false;
    const timer = setTimeout(() => {
      timedOut = true;
      child.signal("SIGKILL");
    }, this.startTimeoutSeconds * 1000);
    const ready = await Promise.race([pollUntilReady(spec, child), child.ended]);
    clearTimeout(timer);
    if (ready && !timedOut && !cancelled.aborted) return;

    await child.ended;
    if (cancelled.aborted) throw new Error(`${spec.name} was stopped before it was ready.`);
    const problem = timedOut
      ? `was not ready after ${this.startTimeoutSeconds} s`
      : `${child.outcome} before it was ready`;
    const tail = await child.logTail();
    throw new Error(`${spec.name} ${problem}. Its log ${spec.logFile} ${tail ? `ends:\n${tail}` : "has nothing new."}`);
  }
}

async function refuseTakenPorts({ name, ports }: ProcessSpec): Promise<void> {
  const taken = await takenPorts(ports);
  if (taken.length === 0) return;
  const subject = taken.length === 1 ? `port ${taken.join()} is` : `ports ${taken.join(", ")} are`;
  throw new Error(`${name} cannot start: ${subject} taken. End the program that listens there, or choose other ports.`);
}

async function pollUntilReady(spec: ProcessSpec, child: SupervisedChild): Promise<boolean> {
  const checkReady = async (): Promise<boolean> => spec.ready();
  while (child.outcome === undefined) {
    if (await checkReady().catch(() => false)) return child.outcome === undefined;
    await sleep(POLL_INTERVAL_MS);
  }
  return false;
}
