import { createRequire } from "node:module";

/**
 * This package's version. package.json is found by the package's name, so that this works from the source and from
 * `dist`.
 */
export const VERSION = (createRequire(import.meta.url)("vidal/package.json") as { version: string }).version;
