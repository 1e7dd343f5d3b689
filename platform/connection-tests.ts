import { randomUUID } from "node:crypto";
import { VidalError } from "../common/errors/error.js";
import type { ConnectionTestResult } from "../common/link/protocol.js";
import { within } from "../common/timing/pause.js";
import { frameLine } from "./session.js";
import type { Sessions } from "./sessions.js";

const WAIT_MS = 15_000;

/** Orders a Lagemodul to send a test message to this node, and waits for what it found. */
export class ConnectionTests {
  private readonly waiting = new Map<string, (result: ConnectionTestResult) => void>();

  constructor(private readonly sessions: Sessions) {}

  async run(lagemodul: string): Promise<ConnectionTestResult> {
    const session = this.sessions.get(lagemodul);
    if (session?.peer.role !== "lagemodul") {
      throw new VidalError(
        "NOT_FOUND",
        `No Lagemodul ${lagemodul} is connected to this node. Run "vidal doctor" at its site.`,
      );
    }
    const order = randomUUID();
    const answered = new Promise<ConnectionTestResult>((resolve) => this.waiting.set(`${lagemodul} ${order}`, resolve));
    session.write(frameLine({ type: "connectionTest", order }));
    const result = await within(WAIT_MS, answered);
    this.waiting.delete(`${lagemodul} ${order}`);
    return (
      result ?? { passed: false, milliseconds: WAIT_MS, reason: `It did not answer. Run "vidal doctor" at its site.` }
    );
  }

  report(lagemodul: string, order: string, { passed, milliseconds, reason }: ConnectionTestResult): void {
    this.waiting.get(`${lagemodul} ${order}`)?.({ passed, milliseconds, reason });
  }
}
