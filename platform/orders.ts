import { randomUUID } from "node:crypto";
import { shape, type Check } from "../common/config/shape.js";
import { hasCode, VidalError } from "../common/errors/error.js";
import type { ConnectionTestResult } from "../common/link/protocol.js";
import { ORDERS, type Action, type ContentOf, type OrderAnswer, type ResultOf } from "../common/management/orders.js";
import { within } from "../common/timing/pause.js";
import { frameLine } from "./session.js";
import type { Sessions } from "./sessions.js";

const WAIT_MS = 15_000;

const checks = new Map(Object.entries(ORDERS).map(([action, { result }]) => [action, shape(result, "UNAVAILABLE")]));

/** Gives orders to Lagemodule over their own connections, beside the messages, and waits for the answers. */
export class Orders {
  private readonly waiting = new Map<string, (answer: OrderAnswer) => void>();

  constructor(private readonly sessions: Sessions) {}

  /** `person` appears in the Lagemodul's own audit log. */
  async give<A extends Action>(
    lagemodul: string,
    action: A,
    content: ContentOf<A>,
    person: string,
  ): Promise<ResultOf<A>> {
    const session = this.sessions.get(lagemodul);
    if (session?.peer.role !== "lagemodul") {
      const remedy = this.sessions.presenceOf(lagemodul) ? "Ask at another node." : `Run "vidal doctor" at its site.`;
      throw new VidalError("NOT_FOUND", `No Lagemodul ${lagemodul} is connected to this node. ${remedy}`);
    }
    const order = randomUUID();
    const answered = new Promise<OrderAnswer>((resolve) => this.waiting.set(`${lagemodul} ${order}`, resolve));
    session.write(frameLine({ type: "order", order, person, action, content }));
    const answer = await within(WAIT_MS, answered);
    this.waiting.delete(`${lagemodul} ${order}`);
    if (!answer) throw new VidalError("NO_ANSWER", `It did not answer. Run "vidal doctor" at its site.`);
    if (answer.refusal !== undefined) throw new VidalError("CONFLICT", `The Lagemodul refuses. ${answer.refusal}`);
    return (checks.get(action) as Check<ResultOf<A>>)(answer.result, "The Lagemodul's answer");
  }

  /** Has a Lagemodul send a test message to this node. Silence is a result too. */
  async testConnection(lagemodul: string, person: string): Promise<ConnectionTestResult> {
    try {
      const { passed, milliseconds, reason } = await this.give(lagemodul, "testConnection", {}, person);
      return { passed, milliseconds, reason };
    } catch (error) {
      if (hasCode(error, "NO_ANSWER")) return { passed: false, milliseconds: WAIT_MS, reason: error.message };
      throw error;
    }
  }

  hear(lagemodul: string, order: string, answer: OrderAnswer): void {
    this.waiting.get(`${lagemodul} ${order}`)?.(answer);
  }
}
