import type { SimulatedNode } from "./node.js";
import type { SimulatedProcess } from "./scheduler.js";

type Direction = "toNode" | "toLagemodul";

/** The network between one Lagemodul and one node. Like TCP, it keeps the order of what goes in one direction. */
export class Line {
  /** A cut line loses everything, and both ends are told. */
  state: "up" | "cut" = "up";
  /** Until this time, the line holds back what goes in a direction. Nobody is told, and it arrives afterwards. */
  readonly stalledUntil: Record<Direction, number> = { toNode: 0, toLagemodul: 0 };
  readonly connections = new Set<{ reset(): void }>();
  private readonly lastArrival: Record<Direction, number> = { toNode: 0, toLagemodul: 0 };
  private cuts = 0;

  constructor(
    readonly node: SimulatedNode,
    private readonly latencyMs: number,
  ) {}

  toNode(arrive: () => void): void {
    this.carry("toNode", this.node.process, arrive);
  }

  toLagemodul(process: SimulatedProcess, arrive: () => void): void {
    this.carry("toLagemodul", process, arrive);
  }

  cut(): void {
    this.state = "cut";
    this.cuts++;
    this.resetConnections();
  }

  resetConnections(): void {
    for (const connection of this.connections) connection.reset();
  }

  private carry(direction: Direction, process: SimulatedProcess, arrive: () => void): void {
    if (this.state === "cut") return;
    const { scheduler } = process;
    const { cuts } = this;
    const departure = Math.max(scheduler.now, this.stalledUntil[direction]);
    const at = Math.max(this.lastArrival[direction], departure + this.latencyMs * scheduler.random.between(1, 1.5));
    this.lastArrival[direction] = at;
    scheduler.add(process, at, () => {
      if (cuts === this.cuts) arrive();
    });
  }
}
