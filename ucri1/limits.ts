import { DAY_MS } from "../common/base/time/units.js";

/** The manual's page on limits says what happens when one of these is reached. */
export const BRIDGE_LIMITS = {
  bodyBytes: 512 * 1024,
  idCharacters: 200,
  listEntries: 2000,
  requestsPerIncident: 200,
  requestsPerSecond: 200,
  waitingJobs: 10_000,
  mappingsPerPartner: 2000,
  blacklistEntries: 500,
  /** How long messages and acknowledgements are tried, and an undecided incident's content is kept. */
  keepMs: DAY_MS,
  /** How long a repeat is recognised. This is longer than a Lagemodul remembers a message id. */
  repeatMs: 8 * DAY_MS,
  /** How long a transfer's ids and state are kept after its last change. */
  forgetMs: 30 * DAY_MS,
} as const;
