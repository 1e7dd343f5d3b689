/** Stands in for a Lagemodul's HTTPS connection to a node. It has the real one's methods, errors and timeouts. */
import { VidalError } from "../../../common/base/errors.js";
import type { CallOptions, ConnectionSettings } from "../../../common/protocol/http/json-connection.js";
import { NODE_BASE } from "../../../common/protocol/link/wire-format.js";
import type { Line } from "../line.js";
import type { Caller } from "../node.js";
import { runningProcess } from "../scheduler.js";

const DEFAULT_TIMEOUT_MS = 30_000;

export class JsonConnection {
  readonly url: string;
  private readonly process = runningProcess()!;
  private readonly line: Line;
  private readonly caller: Caller;
  /** The functions that fail the open calls. */
  private readonly openCalls = new Set<(error: VidalError) => void>();
  private readonly chunks: Buffer[] = [];
  private onChunk = (): void => undefined;
  private closedBy: VidalError | undefined;

  constructor({ url, pem, checkServer }: ConnectionSettings) {
    this.url = url;
    this.line = this.process.machine.lines.get(url)!;
    this.caller = {
      certificate: pem.cert!,
      write: (text) => this.line.toLagemodul(this.process, () => this.receiveChunk(text)),
      hangUp: () => this.line.toLagemodul(this.process, () => this.fail("ECONNRESET")),
    };
    checkServer?.(this.line.node.credentials.certificate);
    this.line.connections.add(this);
    if (this.line.state === "cut") this.process.after(1, () => this.fail("ECONNREFUSED"));
  }

  call(_method: string, path: string, { body, timeoutMs = DEFAULT_TIMEOUT_MS }: CallOptions = {}): Promise<unknown> {
    if (this.closedBy) return Promise.reject(this.closedBy);
    const json = typeof body === "string" ? body : JSON.stringify(body ?? {});
    return new Promise((resolve, reject) => {
      const settle = (answer: unknown): void => {
        this.openCalls.delete(settle);
        if (answer instanceof VidalError) reject(answer);
        else resolve(answer);
      };
      this.openCalls.add(settle);
      this.process.after(timeoutMs, () => {
        if (this.openCalls.has(settle)) settle(this.unreachable(`no answer within ${timeoutMs / 1000} s`));
      });
      this.line.toNode(async () => {
        const answer = await this.line.node.answer(this.caller, path.slice(NODE_BASE.length), JSON.parse(json));
        this.line.toLagemodul(this.process, () => settle(answer));
      });
    });
  }

  async stream(method: string, path: string, options: CallOptions): Promise<AsyncIterable<Buffer>> {
    await this.call(method, path, options);
    return this.readChunks();
  }

  async close(): Promise<void> {
    this.fail("closed");
    this.line.toNode(() => this.line.node.endSessionOf(this.caller));
  }

  /** Both ends learn that the connection is gone, as when a line is cut or a process ends. */
  reset(): void {
    this.line.connections.delete(this);
    this.process.after(1, () => this.fail("ECONNRESET"));
    this.line.node.process.after(1, () => this.line.node.endSessionOf(this.caller));
  }

  private async *readChunks(): AsyncGenerator<Buffer> {
    while (!this.closedBy) {
      if (this.chunks.length > 0) {
        yield this.chunks.shift()!;
      } else {
        await new Promise<void>((resolve) => {
          this.onChunk = resolve;
        });
      }
    }
    throw this.closedBy;
  }

  private receiveChunk(text: string): void {
    this.chunks.push(Buffer.from(text));
    this.onChunk();
  }

  private fail(cause: string): void {
    this.line.connections.delete(this);
    this.closedBy ??= this.unreachable(cause);
    for (const settle of this.openCalls) settle(this.closedBy);
    this.onChunk();
  }

  private unreachable(cause: string): VidalError {
    return new VidalError("UNREACHABLE", `No answer from ${this.url} (${cause}).`, { cause });
  }
}
