import { waitAtMost } from "../../base/time/wait.js";
import type { NodeLink, NodeSession } from "./node-link.js";

/** Runs `work` for every link that is up, and waits for at most `ms`. Failures are ignored, and slow work goes on. */
export async function atEveryNode(
  links: NodeLink[],
  ms: number,
  work: (session: NodeSession) => Promise<unknown>,
): Promise<void> {
  const sessions = links.flatMap(({ session }) => session ?? []);
  await waitAtMost(ms, Promise.allSettled(sessions.map(work)));
}

/** Waits until each link is up or has failed once, but for at most `ms`. */
export async function waitForFirstAttempts(links: NodeLink[], ms: number): Promise<void> {
  await waitAtMost(ms, Promise.all(links.map((link) => link.firstAttempt)));
}
