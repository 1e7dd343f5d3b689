/**
 * The simulated event loop. Everything that would happen "later" in a real process (a timer, an fsync, a signature, a
 * packet) is a task here, and tasks run one at a time, in the order of their simulated times.
 *
 * Each task belongs to a process. After a task, all promise callbacks that it has set off run before the next task
 * starts, so they belong to the same process. That is how `Date.now()` knows whose clock to read, and `setTimeout` whose
 * timer it sets. It holds only while one process never settles another's promise itself, but schedules a task there.
 */
import { setImmediate as realImmediate } from "node:timers";
import type { Machine } from "./machine.js";
import type { QuickRandom } from "./random.js";

/** Node runs all promise callbacks between two immediates, and a batch of them costs only one turn of its own loop. */
const TASKS_PER_TURN = 500;

interface Task {
  at: number;
  /** Of two tasks with the same time, the one that was scheduled first runs first. */
  order: number;
  process: SimulatedProcess;
  run: () => void;
}

const precedes = (a: Task, b: Task): boolean => a.at < b.at || (a.at === b.at && a.order < b.order);

let running: SimulatedProcess | undefined;

/** The process whose task is running, if a simulation is under way. The stand-ins ask this. */
export function runningProcess(): SimulatedProcess | undefined {
  return running;
}

/** One run of a program on a machine. Once it is killed, none of its tasks runs any more. */
export class SimulatedProcess {
  alive = true;
  readonly startedAt: number;

  constructor(
    readonly scheduler: Scheduler,
    readonly machine: Machine,
  ) {
    this.startedAt = scheduler.now;
  }

  after(ms: number, run: () => void): void {
    this.scheduler.add(this, this.scheduler.now + ms, run);
  }

  /** Only this process itself may await the result. */
  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }
}

export class Scheduler {
  /** True time, in milliseconds since the simulation began. */
  now = 0;
  tasksRun = 0;
  /** A binary heap, with the next task first. */
  private readonly heap: Task[] = [];
  private tasksAdded = 0;

  /** `random` serves the choices that real processes leave to chance, such as ids and how long an fsync takes. */
  constructor(readonly random: QuickRandom) {}

  add(process: SimulatedProcess, at: number, run: () => void): void {
    const { heap } = this;
    const task = { at, order: this.tasksAdded++, process, run };
    let index = heap.length;
    while (index > 0 && precedes(task, heap[(index - 1) >> 1]!)) {
      heap[index] = heap[(index - 1) >> 1]!;
      index = (index - 1) >> 1;
    }
    heap[index] = task;
  }

  /** Runs tasks until `isOver` says so. `onCrash` hears of every error that would have ended a real process. */
  async run(isOver: () => boolean, onCrash: (crashed: SimulatedProcess, error: unknown) => void): Promise<void> {
    const crash = (error: unknown): void => onCrash(running!, error);
    const runNext = (): void => {
      const task = isOver() ? undefined : this.takeNext();
      if (!task?.process.alive) return;
      this.now = task.at;
      this.tasksRun++;
      running = task.process;
      task.run();
    };
    process.on("uncaughtException", crash).on("unhandledRejection", crash);
    while (!isOver() && this.heap.length > 0) {
      for (let i = 0; i < TASKS_PER_TURN; i++) realImmediate(runNext);
      await new Promise(realImmediate);
    }
    process.off("uncaughtException", crash).off("unhandledRejection", crash);
    running = undefined;
  }

  private takeNext(): Task | undefined {
    const { heap } = this;
    const next = heap[0];
    const last = heap.pop();
    if (!last || last === next) return next;
    let index = 0;
    for (let child = 1; child < heap.length; child = 2 * index + 1) {
      if (child + 1 < heap.length && precedes(heap[child + 1]!, heap[child]!)) child++;
      if (!precedes(heap[child]!, last)) break;
      heap[index] = heap[child]!;
      index = child;
    }
    heap[index] = last;
    return next;
  }
}
