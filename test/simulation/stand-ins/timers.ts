/** Simulated timers, clocks and `Math.random`: the globals, and the stand-in for node:timers/promises. */
import { runningProcess, type SimulatedProcess } from "../scheduler.js";

/** A turn of the event loop takes some time. Otherwise a busy loop would stop the simulated clock. */
const TURN_MS = 0.02;

class Timer {
  private dueAt = 0;
  private scheduled = false;
  private cleared = false;

  constructor(
    private readonly process: SimulatedProcess,
    private readonly callback: () => void,
    private readonly ms: number,
    private readonly repeats: boolean,
  ) {
    this.refresh();
  }

  refresh(): this {
    this.dueAt = this.process.scheduler.now + this.ms;
    if (!this.scheduled) this.schedule();
    return this;
  }

  clear(): void {
    this.cleared = true;
  }

  ref(): this {
    return this;
  }

  unref(): this {
    return this;
  }

  private schedule(): void {
    const { scheduler } = this.process;
    this.scheduled = true;
    scheduler.add(this.process, this.dueAt, () => {
      this.scheduled = false;
      if (this.cleared) return;
      if (this.dueAt > scheduler.now) {
        this.schedule();
        return;
      }
      if (this.repeats) this.refresh();
      this.callback();
    });
  }
}

type Callback = (...values: unknown[]) => void;

/** Replaces a function by one that acts for the running process. Outside a simulation, the real one still serves. */
function simulate(owner: object, name: string, act: (process: SimulatedProcess, ...values: any[]) => unknown): void {
  const real = (Reflect.get(owner, name) as Callback).bind(owner);
  Reflect.set(owner, name, (...values: unknown[]) => {
    const process = runningProcess();
    return process ? act(process, ...values) : real(...values);
  });
}

export function simulateGlobals(): void {
  const startTimer =
    (repeats: boolean) =>
    (process: SimulatedProcess, callback: Callback, ms: number, ...values: unknown[]) =>
      new Timer(process, () => callback(...values), ms >= 1 ? ms : 1, repeats);
  simulate(globalThis, "setTimeout", startTimer(false));
  simulate(globalThis, "setInterval", startTimer(true));
  simulate(globalThis, "setImmediate", (process, callback: Callback) => new Timer(process, callback, TURN_MS, false));
  for (const name of ["clearTimeout", "clearInterval", "clearImmediate"])
    simulate(globalThis, name, (_process, timer?: Timer) => timer?.clear());
  simulate(Date, "now", ({ machine, scheduler }) => machine.clockAt(scheduler.now));
  simulate(performance, "now", ({ scheduler, startedAt }) => scheduler.now - startedAt);
  simulate(Math, "random", ({ scheduler }) => scheduler.random.fraction());
}

export function setTimeout<T>(ms: number, value: T, { signal }: { signal?: AbortSignal } = {}): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => reject(signal?.reason);
    signal?.addEventListener("abort", abort);
    runningProcess()!.after(Math.max(1, ms), () => {
      signal?.removeEventListener("abort", abort);
      resolve(value);
    });
  });
}
