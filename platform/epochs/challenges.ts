import { waitAtMost } from "../../common/base/time/wait.js";
import type { NodeLink } from "../../common/protocol/link/node-link.js";
import { CHALLENGE_WAIT_MS, NODE_BASE, type Challenge } from "../../common/protocol/link/wire-format.js";
import { frameLine } from "../sessions/stream-session.js";
import type { StreamSessions } from "../sessions/stream-sessions.js";

/**
 * Asks the connected instance of a Lagemodul for a signed proof that it is running. An open stream would not show that:
 * it outlasts a power cut by half a minute, and the challenger could not check a node's word for it.
 */
export class Challenges {
  private readonly waiting = new Map<string, { proof: Promise<string>; resolve: (proof: string) => void }>();

  constructor(
    private readonly sessions: StreamSessions,
    private readonly peers: NodeLink[],
  ) {}

  /** The first proof that comes through this node or another, or undefined. A released node answers with an error. */
  async askEverywhere(challenge: Challenge): Promise<string | undefined> {
    const options = { body: challenge, timeoutMs: CHALLENGE_WAIT_MS.narrow };
    const elsewhere = this.peers.map(async ({ session }) => {
      const path = `${NODE_BASE}/epoch/challenge`;
      return (await session?.connection.call<{ proof?: string }>("POST", path, options))?.proof;
    });
    const proofs = [this.askHere(challenge), ...elsewhere].map(async (asked) => {
      const proof = await asked;
      if (typeof proof !== "string") throw new Error("No proof came.");
      return proof;
    });
    return Promise.any(proofs).catch(() => undefined);
  }

  async askHere({ lagemodul, challenger }: Challenge): Promise<string | undefined> {
    const session = this.sessions.get(lagemodul);
    if (session?.instance === undefined || session.instance === challenger) return undefined;
    const key = `${lagemodul} ${challenger}`;
    // One challenger's question comes through each of its nodes, and one proof answers them all.
    const asked = this.waiting.get(key);
    const proof = asked?.proof ?? this.expectProof(key);
    if (!asked) session.write(frameLine({ type: "challenge", challenger }));
    const waitMs = CHALLENGE_WAIT_MS[session.request.only ? "narrow" : "wide"];
    const answer = await waitAtMost(waitMs, Promise.race([proof, session.closed]));
    if (!asked) this.waiting.delete(key);
    return answer;
  }

  handleProof(lagemodul: string, challenger: string, proof: string): void {
    this.waiting.get(`${lagemodul} ${challenger}`)?.resolve(proof);
  }

  private expectProof(key: string): Promise<string> {
    let resolve!: (proof: string) => void;
    const proof = new Promise<string>((settle) => {
      resolve = settle;
    });
    this.waiting.set(key, { proof, resolve });
    return proof;
  }
}
