import { Type, type Static } from "typebox";
import { Profile } from "../client/profile.js";
import { isLoopback } from "../common/base/net/loopback.js";
import { Oid } from "../common/protocol/address/oid.js";
import { AuditRetentionDays } from "../common/admin/audit/entry.js";
import { ListenAddress, LogLevel, readConfig } from "../common/base/config/config-file.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { consoleKey } from "../common/web/console/config.js";
import { VidalError } from "../common/base/errors.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { signInKey } from "../common/admin/accounts/config.js";
import { HANDOVER_SECONDS } from "../schemas/applications/handover-112-116117.js";

const Line = Type.String({ pattern: "^\\P{Cc}{1,200}$", "x-expected": "one line of up to 200 characters" });

const BaseUrl = Type.String({
  pattern: "^https?://[^\\s/@?#]+(/[^\\s?#]*)?$",
  maxLength: 300,
  "x-expected": "an address such as https://host:8450",
});

const AtBridge = Strict({
  clientId: Line,
  clientSecret: Type.String({ minLength: 16, maxLength: 500, "x-expected": "a secret of 16 to 500 characters" }),
});
const AtSystem = Strict({ clientId: Line, clientSecret: Type.String({ minLength: 1, maxLength: 2000 }) });
export type Credentials = Static<typeof AtSystem>;

const signIns = {
  /** What the system signs in with at the bridge. */
  signInAtBridge: Type.Optional(AtBridge),
  /** What the bridge signs in with at the system. */
  signInAtSystem: Type.Optional(AtSystem),
};

const Partner = Strict({
  /** What the system calls it in `sender` and `target`. */
  id: Line,
  oid: Oid,
  name: Type.Optional(Line),
  phone: Type.Optional(Line),
  /** `ucri1` if it is another bridge. */
  speaks: Type.Enum(["ucri1", "ucri2"], { default: "ucri2" }),
  ...signIns,
});
export type Partner = Static<typeof Partner>;

export const BridgeConfig = Strict({
  dataDir: FilePath,
  lagemodul: Profile,
  listen: ListenAddress(8450),
  tls: Type.Optional(Strict({ cert: FilePath, key: FilePath })),
  /** The address under which the system reaches the bridge. */
  url: Type.Optional(BaseUrl),
  allowPlainHttp: Type.Boolean({ default: false }),
  system: Strict({
    id: Line,
    name: Type.Optional(Line),
    url: BaseUrl,
    ca: Type.Optional(FilePath),
    cert: Type.Optional(FilePath),
    key: Type.Optional(FilePath),
    ...signIns,
    timestamps: Type.Enum(["as-sent", "plain", "quoted"], { default: "as-sent" }),
    timeoutSeconds: Type.Integer({ minimum: 1, maximum: 120, default: 20 }),
  }),
  partners: Type.Array(Partner, { default: [], maxItems: 500 }),
  listedPartnersOnly: Type.Boolean({ default: false }),
  answerSeconds: Type.Integer({ minimum: 1, maximum: 86_400, default: 600 }),
  handoverSeconds: Type.Integer({ minimum: 1, maximum: HANDOVER_SECONDS, default: HANDOVER_SECONDS }),
  console: consoleKey(8451),
  signIn: signInKey({ idleMinutes: 30, sessionHours: 24 }),
  auditRetentionDays: AuditRetentionDays,
  logLevel: LogLevel,
  ...logFileSettings,
  ...monitoringSettings(8452),
});
export type BridgeConfig = Static<typeof BridgeConfig>;

function twice(values: (string | undefined)[]): string | undefined {
  return values.find((value, index) => value !== undefined && values.indexOf(value) !== index);
}

function* faultsOf({ listen, tls, url, allowPlainHttp, system, partners }: BridgeConfig): Generator<string> {
  const remedy = `or set "allowPlainHttp" for a network that is protected otherwise`;
  if (url && !URL.canParse(url)) yield `"url" is no valid address`;
  if (!URL.canParse(system.url)) yield `"system.url" is no valid address`;
  else if (!allowPlainHttp && system.url.startsWith("http:") && !isLoopback(new URL(system.url).hostname))
    yield `"system.url" would carry patients' data in the clear: use https, ${remedy}`;
  if (!allowPlainHttp && !tls && !isLoopback(listen.host))
    yield `listening on ${listen.host} would carry patients' data in the clear: give "tls", ${remedy}`;
  if (!url && !isLoopback(listen.host))
    yield `"url" is missing: give the address under which the system reaches the bridge`;
  const unique = {
    id: partners.map(({ id }) => id.toLowerCase()),
    oid: partners.map(({ oid }) => oid),
    "signInAtBridge.clientId": [system, ...partners].map(({ signInAtBridge }) => signInAtBridge?.clientId),
  };
  for (const [key, values] of Object.entries(unique)) {
    if (twice(values)) yield `the ${key} ${JSON.stringify(twice(values))} stands twice: give each partner its own`;
  }
  for (const key of ["signInAtBridge", "signInAtSystem"] as const) {
    if (!system[key] && (partners.length === 0 || partners.some((partner) => !partner[key])))
      yield `"system.${key}" is missing: give it, or give every partner its own "${key}"`;
  }
}

export function readBridgeConfig(file: string): BridgeConfig {
  const config = readConfig(file, BridgeConfig);
  const faults = [...faultsOf(config)];
  if (faults.length > 0) throw new VidalError("INVALID_CONFIGURATION", `${file}: ${faults.join("; ")}.`);
  return config;
}
