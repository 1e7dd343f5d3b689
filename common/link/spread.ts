import { within } from "../timing/pause.js";
import type { NodeLink, Visit } from "./node-link.js";

/** Does something at every node that is linked, and waits for those that answer within `ms`. */
export async function atEveryNode(
  links: NodeLink[],
  ms: number,
  work: (visit: Visit) => Promise<unknown>,
): Promise<void> {
  const visits = links.flatMap(({ visit }) => visit ?? []);
  await within(ms, Promise.allSettled(visits.map(work)));
}

/** Waits until each link is up or has failed once, for `ms` at most. */
export async function firstAttempts(links: NodeLink[], ms: number): Promise<void> {
  await within(ms, Promise.all(links.map((link) => link.attempted)));
}
