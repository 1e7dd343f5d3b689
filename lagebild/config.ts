import { Type, type Static } from "typebox";
import { Profile } from "../client/profile.js";
import { signInKey } from "../common/admin/accounts/config.js";
import { AuditRetentionDays } from "../common/admin/audit/entry.js";
import { LogLevel } from "../common/base/config/config-file.js";
import { described } from "../common/base/config/described.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { Oid } from "../common/protocol/address/oid.js";
import { pagesKeys } from "../common/web/pages/config.js";

const Label = Type.String({ minLength: 1, maxLength: 200 });
const Labels = Type.Record(Type.String(), Label, { default: {} });

export const LagebildConfig = Strict({
  dataDir: described(FilePath, "The folder for `lagebild.db`, `accounts.db`, `audit.db` and `logs/`."),
  operator: described(Label, "The authority whose Stab works here, as it stands on its reports."),
  lagemodul: described(
    Profile,
    "How the Lagebild reaches its Lagemodul. The `ca` also verifies the reports that the archive replays.",
  ),
  ...pagesKeys(8080),
  recipients: Type.Optional(
    Type.Array(Oid, {
      maxItems: 999,
      description:
        "The participants that are ticked on a new Lage. The LDD always is. Without it, every participant " +
        "of the own Bezirksregierung and of the Land is ticked.",
    }),
  ),
  map: Type.Optional(
    Strict(
      {
        boundaries: described(FilePath, "A GeoJSON file of the Kreise."),
        credit: described(Label, "The credit line that the file's licence asks for. It is shown beneath the map."),
      },
      { description: "Draws the Kreise by their boundaries. Without it, they are drawn as tiles." },
    ),
  ),
  labels: Strict(
    {
      units: described(Labels, 'Names by unit type, such as `{ "05.02.002": "Löschzug" }`.'),
      resources: described(Labels, "Names by the catalogue id of a resource."),
    },
    { default: {}, description: "Names to show for codes." },
  ),
  overdueMinutes: Type.Number({
    exclusiveMinimum: 0,
    maximum: 1440,
    default: 5,
    description: "After this long, a report that a recipient has not confirmed is called out on every page.",
  }),
  signIn: signInKey({ idleMinutes: 240, sessionHours: 72 }),
  auditRetentionDays: AuditRetentionDays,
  logLevel: LogLevel,
  ...logFileSettings,
  ...monitoringSettings(8088),
});
export type LagebildConfig = Static<typeof LagebildConfig>;
