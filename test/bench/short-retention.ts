/** Loaded with --import into a Lagemodul, so that it takes a retention of less than the two days that it insists on. */
import { Type } from "typebox";
import { LagemodulConfig } from "../../lagemodul/config.js";

Object.assign(LagemodulConfig.properties, { retentionDays: Type.Number() });
