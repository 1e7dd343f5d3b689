import { readdirSync } from "node:fs";

export const root = new URL("../../", import.meta.url);

const atTheRoot = readdirSync(root);
const inDocs = readdirSync(new URL("docs/", root), { recursive: true }).map((path) => `docs/${path}`);

/** The path of each Markdown file at the repository's root, in docs/ and in its subfolders. */
export const pages = [...atTheRoot, ...inDocs].filter((path) => path.endsWith(".md"));
