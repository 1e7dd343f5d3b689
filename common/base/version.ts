import { createRequire } from "node:module";

/** This package's version, found by its own name so that it is the same from source and from `dist`. */
export const VERSION = (createRequire(import.meta.url)("vidal/package.json") as { version: string }).version;
