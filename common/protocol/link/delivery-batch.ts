/** The first deliveries of the list, up to and including the one that takes their total size past `bytes`. */
export function firstBatch<T extends { content: string }>(deliveries: T[], bytes: number): T[] {
  let sum = 0;
  for (const [index, { content }] of deliveries.entries()) {
    sum += content.length;
    if (sum > bytes) return deliveries.slice(0, index + 1);
  }
  return [...deliveries];
}
