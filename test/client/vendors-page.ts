import { readFileSync } from "node:fs";

export const page = readFileSync(new URL("../../docs/vendors.md", import.meta.url), "utf8");

/** Joins the page's examples in one language into one program. */
export function examplesIn(language) {
  return [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms"))].map(([, code]) => code).join("\n");
}
