import type { LinkMetrics } from "./catalogue.js";
import { measureClockOffsetMs } from "./clock-offset.js";
import { CachedCheck } from "./cached-check.js";

/**
 * Makes a check of a participant's connection to its Lagemodul. The check is a real call with the participant's own
 * certificate and account, so it also notices when those are refused.
 */
export function lagemodulLinkCheck(
  url: string,
  client: { status(): Promise<{ time: string }> },
): () => Promise<LinkMetrics> {
  const check = new CachedCheck("The Lagemodul", () =>
    measureClockOffsetMs(async () => Date.parse((await client.status()).time)),
  );
  return async () => {
    const { value: clockOffset, fault } = await check.result();
    return { kind: "lagemodul", peer: url, up: fault === undefined, fault: fault ?? "", clockOffset };
  };
}
