import { createRequire } from "node:module";
import type * as NetSnmp from "net-snmp";

/**
 * Loaded with `require`, because for an `import` Node would first scan its 7,000 lines for exports, which costs more
 * than loading it.
 */
export const snmp = createRequire(import.meta.url)("net-snmp") as typeof NetSnmp;
