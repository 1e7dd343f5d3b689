import type { Link } from "./catalogue.js";
import { measureOffset } from "./clock-offset.js";
import { Probe } from "./probe.js";

/** A participant's link to its Lagemodul, judged by a call with the participant's own certificate and account. */
export function lagemodulLink(url: string, client: { status(): Promise<{ time: string }> }): () => Promise<Link> {
  const probe = new Probe("The Lagemodul", () => measureOffset(async () => Date.parse((await client.status()).time)));
  return async () => {
    const { value: clockOffset, fault } = await probe.look();
    return { kind: "lagemodul", peer: url, up: fault === undefined, fault: fault ?? "", clockOffset };
  };
}
