import { randomUUID } from "node:crypto";
import { compileCheck, type SchemaCheck } from "../../common/base/schema-check.js";
import { hasCode, VidalError } from "../../common/base/errors.js";
import type { ConnectionTestResult } from "../../common/protocol/link/wire-format.js";
import {
  ORDERS,
  type OrderAction,
  type OrderContent,
  type OrderAnswer,
  type OrderResult,
} from "../../common/admin/api/orders.js";
import { waitAtMost } from "../../common/base/time/wait.js";
import { frameLine } from "./stream-session.js";
import type { StreamSessions } from "./stream-sessions.js";

const WAIT_MS = 15_000;

const checks = new Map(
  Object.entries(ORDERS).map(([action, { result }]) => [action, compileCheck(result, "UNAVAILABLE")]),
);

/**
 * Sends administrators' orders to Lagemodule, and waits for the answers. An order goes down the Lagemodul's stream, and
 * not through its queue.
 */
export class OrderSender {
  private readonly waiting = new Map<string, (answer: OrderAnswer) => void>();

  constructor(private readonly sessions: StreamSessions) {}

  /** Sends an order and returns its result. `person` names the administrator for the Lagemodul's own audit log. */
  async send<A extends OrderAction>(
    lagemodul: string,
    action: A,
    content: OrderContent<A>,
    person: string,
  ): Promise<OrderResult<A>> {
    const session = this.sessions.get(lagemodul);
    if (session?.peer.role !== "lagemodul") {
      const remedy = this.sessions.presenceOf(lagemodul) ? "Ask at another node." : `Run "vidal doctor" at its site.`;
      throw new VidalError("NOT_FOUND", `No Lagemodul ${lagemodul} is connected to this node. ${remedy}`);
    }
    const order = randomUUID();
    const answered = new Promise<OrderAnswer>((resolve) => this.waiting.set(`${lagemodul} ${order}`, resolve));
    session.write(frameLine({ type: "order", order, person, action, content }));
    const answer = await waitAtMost(WAIT_MS, answered);
    this.waiting.delete(`${lagemodul} ${order}`);
    if (!answer) throw new VidalError("NO_ANSWER", `It did not answer. Run "vidal doctor" at its site.`);
    if (answer.refusal !== undefined) throw new VidalError("CONFLICT", `The Lagemodul refuses. ${answer.refusal}`);
    return (checks.get(action) as SchemaCheck<OrderResult<A>>)(answer.result, "The Lagemodul's answer");
  }

  /**
   * Orders a Lagemodul to send a test message to this node. If it does not answer, the result is a failed test and not
   * an error.
   */
  async testConnection(lagemodul: string, person: string): Promise<ConnectionTestResult> {
    try {
      const { passed, milliseconds, reason } = await this.send(lagemodul, "testConnection", {}, person);
      return { passed, milliseconds, reason };
    } catch (error) {
      if (hasCode(error, "NO_ANSWER")) return { passed: false, milliseconds: WAIT_MS, reason: error.message };
      throw error;
    }
  }

  handleAnswer(lagemodul: string, order: string, answer: OrderAnswer): void {
    this.waiting.get(`${lagemodul} ${order}`)?.(answer);
  }
}
