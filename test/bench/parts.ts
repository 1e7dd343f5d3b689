import type { PartOptions, Result } from "./result.js";

/** The parts of the benchmark, by their names on the command line. A part's code is loaded only when it runs. */
export const PARTS: Record<string, (options: PartOptions) => Promise<Result[]>> = {
  messages: async (options) => (await import("./messages.js")).measureMessages(options),
  group: async (options) => (await import("./group.js")).measureGroup(options),
  country: async (options) => (await import("./country.js")).measureCountry(options),
  backlog: async (options) => (await import("./backlog.js")).measureBacklog(options),
  flood: async (options) => (await import("./flood.js")).measureFlood(options),
  crowd: async (options) => (await import("./crowd.js")).measureCrowd(options),
  burst: async (options) => (await import("./burst.js")).measureBurst(options),
  soak: async (options) => (await import("./soak.js")).measureSoak(options),
  ldb: async (options) => (await import("./ldb.js")).measureLdb(options),
  ldd: async (options) => (await import("./ldd.js")).measureLdd(options),
  limits: async (options) => (await import("./limits.js")).measureLimits(options),
};
