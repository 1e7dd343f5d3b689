import { setTimeout as sleep } from "node:timers/promises";

const GIVE_UP_MS = 90_000;

/** Asks again until the answer is truthy, and returns it. A rejection means "not yet". */
export async function until(condition) {
  const giveUp = performance.now() + GIVE_UP_MS;
  let cause;
  while (performance.now() < giveUp) {
    const result = await (async () => condition())().catch((error) => void (cause = error));
    if (result) return result;
    await sleep(25);
  }
  throw new Error(`This never came true: ${condition}`, { cause });
}
