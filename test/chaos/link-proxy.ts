import { connect, createServer, type Socket } from "node:net";
import { LOOPBACK } from "../../cli/supervisor/ports.js";

/** A TCP proxy on loopback that carries the link between two processes of a test network, and can cut or stall it. */
export class LinkProxy {
  private state: "open" | "cut" | "stalled" = "open";
  private readonly sockets = new Set<Socket>();
  /** What a stalled link holds back: bytes, new connections and closes. */
  private held: (() => void)[] = [];

  constructor(
    readonly from: string,
    readonly to: string,
    readonly port: number,
    private readonly targetPort: number,
  ) {
    createServer({ noDelay: true }, (socket) => this.accept(socket))
      .listen(port, LOOPBACK)
      .unref();
  }

  /** Closes every open connection, and every new one until `heal`. */
  cut(): void {
    this.state = "cut";
    for (const socket of this.sockets) socket.destroy();
  }

  /** Makes the link silent until `heal`: it forwards nothing and closes nothing. */
  stall(): void {
    this.state = "stalled";
  }

  /** Opens the link again, and forwards late whatever a stall has held back. */
  heal(): void {
    this.state = "open";
    for (const step of this.held.splice(0)) step();
  }

  private pass(step: () => void): void {
    if (this.state === "stalled") this.held.push(step);
    else step();
  }

  private track(socket: Socket): Socket {
    this.sockets.add(socket);
    return socket.on("error", () => undefined).on("close", () => this.sockets.delete(socket));
  }

  private accept(near: Socket): void {
    this.track(near);
    this.pass(() => {
      if (this.state === "cut" || near.destroyed) {
        near.destroy();
        return;
      }
      const far = this.track(connect({ host: LOOPBACK, port: this.targetPort, noDelay: true }));
      this.forward(near, far);
      this.forward(far, near);
    });
  }

  private forward(source: Socket, sink: Socket): void {
    source.on("data", (chunk) => this.pass(() => sink.write(chunk)));
    source.on("close", () => this.pass(() => sink.destroySoon()));
  }
}
