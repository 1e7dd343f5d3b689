import type { LinkMetrics } from "./catalogue.js";
import { measureClockOffsetMs } from "./clock-offset.js";
import { CachedCheck } from "./cached-check.js";

/** A participant's link to its Lagemodul, judged by a call with the participant's own certificate and account. */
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
