import type { VNode } from "preact";
import { shellQuote } from "../../base/text/shell-quote.js";

/** Shows a `vidal` command to copy, for a step that needs a private key and so cannot happen in a browser. */
export function CommandToCopy({ words }: { words: string[] }): VNode {
  return <pre class="command">{["vidal", ...words].map(shellQuote).join(" ")}</pre>;
}
