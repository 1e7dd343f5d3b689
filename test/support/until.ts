import { setTimeout as sleep } from "node:timers/promises";

export interface UntilOptions {
  timeoutMs?: number;
  intervalMs?: number;
}

/**
 * Calls `ask` again and again until its answer is truthy, and returns that answer. An error means "not yet", and the
 * last one becomes the cause of the failure if the time runs out. `what` completes "Gave up waiting for …".
 */
export async function until<T>(
  what: string,
  ask: () => T | Promise<T>,
  { timeoutMs = 90_000, intervalMs = 50 }: UntilOptions = {},
): Promise<NonNullable<T>> {
  const giveUpAt = performance.now() + timeoutMs;
  let lastError: unknown;
  while (performance.now() < giveUpAt) {
    try {
      const answer = await ask();
      if (answer) return answer;
    } catch (error) {
      lastError = error;
    }
    await sleep(intervalMs);
  }
  throw new Error(`Gave up waiting for ${what}.`, { cause: lastError });
}
