/** Text that was cut in the middle of a character has that half replaced, since strict JSON parsers refuse it. */
export function toWellFormed(text: string): string {
  return text.replace(/\p{Cs}/gu, "\uFFFD");
}
