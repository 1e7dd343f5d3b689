import { Type, type TInteger } from "typebox";
import type { SettingValue } from "../../common/admin/api/setting-schemas.js";
import type { SettingDefinition } from "../../common/admin/management/settings.js";
import { LOG_SETTINGS, longestRetentionDays } from "../../common/admin/management/standard-settings.js";
import { withoutDescription } from "../../common/base/config/described.js";
import { LagemodulConfig } from "../config.js";

const LEVELS = ["debug", "info", "warn", "error"];
const { pendingNoticeSeconds, retentionDays, keys, limits } = LagemodulConfig.properties;

const upTo =
  (most: number) =>
  (configured: SettingValue): TInteger =>
    Type.Integer({ minimum: Number(configured), maximum: Math.max(most, Number(configured)) });

const downTo =
  (least: number) =>
  (configured: SettingValue): TInteger =>
    Type.Integer({ minimum: Math.min(least, Number(configured)), maximum: Number(configured) });

/**
 * The settings that can change at run time. The platform may move one only to the careful side of what the operator has
 * configured: more logging, a longer memory for duplicates, younger keys, or an earlier notice to senders.
 */
export const SETTINGS: Record<string, SettingDefinition> = {
  logLevel: {
    ...LOG_SETTINGS.logLevel,
    orderable: (configured) => Type.Enum(LEVELS.slice(0, LEVELS.indexOf(String(configured)) + 1)),
  },
  logRetentionDays: { ...LOG_SETTINGS.logRetentionDays, orderable: upTo(90) },
  pendingNoticeSeconds: {
    description: "After this long, a sender hears that its message still waits",
    schema: withoutDescription(pendingNoticeSeconds),
    orderable: downTo(60),
  },
  retentionDays: {
    description: "Days after its deadline for which a message's id and fate are remembered",
    schema: withoutDescription(retentionDays),
    orderable: upTo(30),
    valueIfDamaged: longestRetentionDays,
  },
  "keys.rotateAfterDays": {
    description: "The age at which the message keys are replaced",
    schema: withoutDescription(keys.properties.rotateAfterDays),
    orderable: downTo(1),
    valueIfDamaged: () => 1,
  },
  "keys.contentKeyUses": {
    description: "How often one content key is used",
    schema: withoutDescription(keys.properties.contentKeyUses),
    orderable: downTo(1000),
    valueIfDamaged: (configured) => Math.min(1000, Number(configured)),
  },
  "limits.waitingMessages": {
    description: "Undelivered messages of one sender, past which it is refused",
    schema: withoutDescription(limits.properties.waitingMessages),
  },
};
