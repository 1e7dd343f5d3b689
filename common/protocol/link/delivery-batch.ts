/** The first deliveries, up to and including the one with which they pass `bytes`. */
export function firstBatch<T extends { content: string }>(deliveries: T[], bytes: number): T[] {
  let sum = 0;
  const full = deliveries.findIndex(({ content }) => (sum += content.length) > bytes);
  return deliveries.slice(0, full < 0 ? undefined : full + 1);
}
