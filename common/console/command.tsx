import type { VNode } from "preact";
import { shellWord } from "../text/shell.js";

/** A `vidal` command to copy, for the steps that need a private key and so cannot happen in a browser. */
export function Command({ words }: { words: string[] }): VNode {
  return <pre class="command">{["vidal", ...words].map(shellWord).join(" ")}</pre>;
}
