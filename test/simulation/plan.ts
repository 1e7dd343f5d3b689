/** What both main.ts and its workers must know. It imports nothing, so that main.ts need not load the product. */

/** The usual size of an episode. A smaller one has fewer faults, and is shorter, in proportion. */
export const EPISODE = { messages: 4000, messagesPerFault: 100, messagesPerGroupChange: 400, msPerMessage: 25 };

/** An episode depends on nothing else, so any one can be run again alone. */
export interface EpisodePlan {
  seed: number;
  episode: number;
  messages: number;
}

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
