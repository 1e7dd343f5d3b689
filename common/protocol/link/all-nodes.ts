import { waitAtMost } from "../../base/time/wait.js";
import type { NodeLink, NodeSession } from "./node-link.js";

/** Does something at every node that is linked, and waits for those that answer within `ms`. */
export async function atEveryNode(
  links: NodeLink[],
  ms: number,
  work: (session: NodeSession) => Promise<unknown>,
): Promise<void> {
  const visits = links.flatMap(({ session }) => session ?? []);
  await waitAtMost(ms, Promise.allSettled(visits.map(work)));
}

/** Waits until each link is up or has failed once, for `ms` at most. */
export async function waitForFirstAttempts(links: NodeLink[], ms: number): Promise<void> {
  await waitAtMost(ms, Promise.all(links.map((link) => link.firstAttempt)));
}
