import type { VNode } from "preact";

/** A word as a POSIX shell reads it back unchanged. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** A `vidal` command to copy, for the steps that need a private key and so cannot happen in a browser. */
export function Command({ words }: { words: string[] }): VNode {
  return <pre class="command">{["vidal", ...words].map(shellWord).join(" ")}</pre>;
}
