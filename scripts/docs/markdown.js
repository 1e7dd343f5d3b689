export const code = (text) => `\`${text}\``;

/** Links to a heading of the same page, by the anchor that GitHub gives it. */
export function link(heading, text = heading) {
  const anchor = heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");
  return `[${text}](#${anchor})`;
}

/** Joins words as in "a, b and c". */
export function series(words, conjunction = "and") {
  return words.length > 1 ? `${words.slice(0, -1).join(", ")} ${conjunction} ${words.at(-1)}` : words.join("");
}

/** Keeps Markdown from reading characters of a plain text as markup. */
export const escaped = (text) => text.replace(/[\\*_<[\]]/g, "\\$&");
