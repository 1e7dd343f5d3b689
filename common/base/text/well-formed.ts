/**
 * Replaces the half character that is left when text is cut within a surrogate pair, since strict JSON parsers refuse
 * it.
 */
export function toWellFormed(text: string): string {
  return text.replace(/\p{Cs}/gu, "\uFFFD");
}
