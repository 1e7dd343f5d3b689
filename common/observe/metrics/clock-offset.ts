/** A slower answer says little about when the other side read its clock. */
const SLOWEST_ANSWER_MS = 1000;

/** Measures how far another clock is ahead of this one. Returns undefined if the answer took too long to tell. */
export async function measureClockOffsetMs(readOtherClock: () => Promise<number>): Promise<number | undefined> {
  const sentAt = Date.now();
  const time = await readOtherClock();
  const tookMs = Date.now() - sentAt;
  return Math.abs(tookMs) <= SLOWEST_ANSWER_MS ? Math.round(time - sentAt - tookMs / 2) : undefined;
}
