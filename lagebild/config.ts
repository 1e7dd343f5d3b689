import { Type, type Static } from "typebox";
import { Profile } from "../client/profile.js";
import { Oid } from "../common/protocol/address/oid.js";
import { AuditRetentionDays } from "../common/admin/audit/entry.js";
import { LogLevel } from "../common/base/config/config-file.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { pagesKeys } from "../common/web/pages/config.js";
import { signInKey } from "../common/admin/accounts/config.js";

const Label = Type.String({ minLength: 1, maxLength: 200 });
const Labels = Type.Record(Type.String(), Label, { default: {} });

export const LagebildConfig = Strict({
  dataDir: FilePath,
  /** The authority whose Stab works here, as it stands on its reports. */
  operator: Label,
  lagemodul: Profile,
  ...pagesKeys(8080),
  /** Ticked on a new Lage. Without the key, every participant of the own Bezirksregierung and of the Land is. */
  recipients: Type.Optional(Type.Array(Oid, { maxItems: 999 })),
  /** The Kreise's boundaries as GeoJSON, in place of the tiles, with the credit line that their licence asks for. */
  map: Type.Optional(Strict({ boundaries: FilePath, credit: Label })),
  /** Names for unit types and for resources' catalogue ids. */
  labels: Strict({ units: Labels, resources: Labels }, { default: {} }),
  /** After this long, a report that a recipient has not confirmed is called out on every page. */
  overdueMinutes: Type.Number({ exclusiveMinimum: 0, maximum: 1440, default: 5 }),
  signIn: signInKey({ idleMinutes: 240, sessionHours: 72 }),
  auditRetentionDays: AuditRetentionDays,
  logLevel: LogLevel,
  ...logFileSettings,
  ...monitoringSettings(8088),
});
export type LagebildConfig = Static<typeof LagebildConfig>;
