import type { PartOptions, Result } from "./result.js";

/** Each part is loaded when it runs, and starts what it measures. */
export const PARTS: Record<string, (options: PartOptions) => Promise<Result[]>> = {
  ldb: async (options) => (await import("./ldb.js")).measureLdb(options),
  ldd: async (options) => (await import("./ldd.js")).measureLdd(options),
};
