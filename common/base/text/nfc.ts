/**
 * Converts text to Unicode's composed form (NFC), so that an umlaut has one spelling. Sorting a run of combining marks
 * takes quadratic time, so text with a run of more than 30, which no language has, stays as it is.
 */
export function toNfc(text: string): string {
  return /\p{M}{31}/u.test(text) ? text : text.normalize("NFC");
}
