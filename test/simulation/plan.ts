/** What both main.ts and its workers must know. It imports nothing, so that main.ts need not load the product. */

/** The work of one episode, and the simulated time over which it is spread. */
export const EPISODE = { messages: 4000, faults: 40, ms: 100_000 };

/** planted-bugs.ts says what each of these does. */
export const BUG_NAMES = [
  "ack-before-fsync",
  "read-before-fsync",
  "stored-as-committed",
  "forgotten-duplicates",
  "wall-clock-deadlines",
  "unnoticed-restore",
  "hasty-uploads",
] as const;
export type BugName = (typeof BUG_NAMES)[number];
