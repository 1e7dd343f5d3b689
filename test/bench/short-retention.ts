/** Loaded with --import into a Lagemodul, so that it accepts a `retentionDays` below its usual minimum of two days. */
import { Type } from "typebox";
import { LagemodulConfig } from "../../lagemodul/config.js";

Object.assign(LagemodulConfig.properties, { retentionDays: Type.Number() });
