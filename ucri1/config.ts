import { Type, type Static } from "typebox";
import { Profile } from "../client/profile.js";
import { signInKey } from "../common/admin/accounts/config.js";
import { AuditRetentionDays } from "../common/admin/audit/entry.js";
import { ListenAddress, LogLevel, readConfig } from "../common/base/config/config-file.js";
import { described } from "../common/base/config/described.js";
import { VidalError } from "../common/base/errors.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { isLoopback } from "../common/base/net/loopback.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { Oid } from "../common/protocol/address/oid.js";
import { consoleKey } from "../common/web/console/config.js";
import { HANDOVER_SECONDS } from "../schemas/applications/handover-112-116117.js";

const Line = Type.String({ pattern: "^\\P{Cc}{1,200}$", "x-expected": "one line of up to 200 characters" });

const BaseUrl = Type.String({
  pattern: "^https?://[^\\s/@?#]+(/[^\\s?#]*)?$",
  maxLength: 300,
  "x-expected": "an address such as https://host:8450",
});

const AtBridge = Strict({
  clientId: described(Line, "The client id with which the system signs in."),
  clientSecret: Type.String({
    minLength: 16,
    maxLength: 500,
    "x-expected": "a secret of 16 to 500 characters",
    description: "The secret with which the system signs in.",
  }),
});
const AtSystem = Strict({
  clientId: described(Line, "The client id with which the bridge signs in."),
  clientSecret: Type.String({
    minLength: 1,
    maxLength: 2000,
    description: "The secret with which the bridge signs in.",
  }),
});
export type Credentials = Static<typeof AtSystem>;

const signIns = {
  signInAtBridge: Type.Optional(described(AtBridge, "How the dispatch system signs in at the bridge.")),
  signInAtSystem: Type.Optional(described(AtSystem, "How the bridge signs in at the dispatch system.")),
};

const Partner = Strict({
  id: described(Line, "What the dispatch system calls this partner in `sender` and `target`."),
  oid: described(Oid, "The partner's OID."),
  name: Type.Optional(described(Line, "The partner's name, shown wherever somebody has to telephone.")),
  phone: Type.Optional(described(Line, "The partner's telephone number, shown with its name.")),
  speaks: Type.Enum(["ucri1", "ucri2"], {
    default: "ucri2",
    description:
      "Choose `ucri1` if the partner is another bridge, so that nothing is converted. Replies use the protocol " +
      "in which the incident came.",
  }),
  ...signIns,
});
export type Partner = Static<typeof Partner>;

export const BridgeConfig = Strict({
  dataDir: described(FilePath, "The folder for the bridge's state, accounts, audit log and logs."),
  lagemodul: described(Profile, "How the bridge reaches its Lagemodul."),
  listen: described(ListenAddress(8450), "Where the API that the dispatch system calls is served."),
  tls: Type.Optional(
    Strict(
      {
        cert: described(FilePath, "The server's certificate, as a PEM file."),
        key: described(FilePath, "The private key of `cert`, as a PEM file."),
      },
      { description: "Serves that API over HTTPS." },
    ),
  ),
  url: Type.Optional(
    described(
      BaseUrl,
      "The address under which the dispatch system reaches the bridge, for links. By default it is made from " +
        "`listen`. It is required beyond loopback.",
    ),
  ),
  allowPlainHttp: Type.Boolean({
    default: false,
    description: "Allows HTTP without TLS beyond loopback, in both directions.",
  }),
  system: Strict(
    {
      id: described(Line, "What the system calls itself in `sender` and `target`."),
      name: Type.Optional(described(Line, "The system's name on the console.")),
      url: described(BaseUrl, "The system's base URL, with or without `/api`."),
      ca: Type.Optional(
        described(FilePath, "The CA of the system's certificate, as a PEM file, if it is not a public one."),
      ),
      cert: Type.Optional(described(FilePath, "A client certificate, as a PEM file, if the system wants one.")),
      key: Type.Optional(described(FilePath, "The private key of `cert`, as a PEM file.")),
      ...signIns,
      timestamps: Type.Enum(["as-sent", "plain", "quoted"], {
        default: "as-sent",
        description: "`plain` or `quoted` rewrites every time, for a system that reads only one of the two forms.",
      }),
      timeoutSeconds: Type.Integer({
        minimum: 1,
        maximum: 120,
        default: 20,
        description: "How long a call to the system may take.",
      }),
    },
    {
      description:
        "The dispatch system that this bridge serves. It needs `signInAtBridge` and `signInAtSystem`, unless " +
        "every partner has its own.",
    },
  ),
  partners: Type.Array(Partner, {
    default: [],
    maxItems: 500,
    description:
      "The participants that the dispatch system knows. For a system that keeps one client id for each " +
      "partner, give a partner its own `signInAtBridge` and `signInAtSystem`. Such an id reaches that partner " +
      "alone. Without them, those of `system` apply.",
  }),
  listedPartnersOnly: Type.Boolean({
    default: false,
    description:
      "Allows only `partners`. Otherwise any other participant is a UCRI2 partner under its OID, with no " +
      "mappings and no blacklist.",
  }),
  answerSeconds: Type.Integer({
    minimum: 1,
    maximum: 86_400,
    default: 600,
    description: "How long an incident may go undelivered or unanswered before it is shown as open.",
  }),
  handoverSeconds: Type.Integer({
    minimum: 1,
    maximum: HANDOVER_SECONDS,
    default: HANDOVER_SECONDS,
    description: "How long a 112–116117 hand-over may go undelivered or unanswered before it is shown as open.",
  }),
  console: consoleKey(8451),
  signIn: signInKey({ idleMinutes: 30, sessionHours: 24 }),
  auditRetentionDays: AuditRetentionDays,
  logLevel: LogLevel,
  ...logFileSettings,
  ...monitoringSettings(8452),
});
export type BridgeConfig = Static<typeof BridgeConfig>;

function firstRepeated(values: (string | undefined)[]): string | undefined {
  return values.find((value, index) => value !== undefined && values.indexOf(value) !== index);
}

function* problemsOf({ listen, tls, url, allowPlainHttp, system, partners }: BridgeConfig): Generator<string> {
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
    if (firstRepeated(values))
      yield `the ${key} ${JSON.stringify(firstRepeated(values))} stands twice: give each partner its own`;
  }
  for (const key of ["signInAtBridge", "signInAtSystem"] as const) {
    if (!system[key] && (partners.length === 0 || partners.some((partner) => !partner[key])))
      yield `"system.${key}" is missing: give it, or give every partner its own "${key}"`;
  }
}

export function readBridgeConfig(file: string): BridgeConfig {
  const config = readConfig(file, BridgeConfig);
  const problems = [...problemsOf(config)];
  if (problems.length > 0) throw new VidalError("INVALID_CONFIGURATION", `${file}: ${problems.join("; ")}.`);
  return config;
}
