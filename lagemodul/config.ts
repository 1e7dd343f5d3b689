import { Type, type Static, type TInteger, type TObject } from "typebox";
import { Oid } from "../common/protocol/address/oid.js";
import { HttpsUrl, ListenAddress, LogLevel, readConfig, TlsFiles } from "../common/base/config/config-file.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { consoleKey } from "../common/web/console/config.js";
import { LIMITS } from "../common/base/limits.js";
import { LinkRoute } from "../common/protocol/link/node-link.js";
import { EssentialTypes } from "../common/protocol/link/wire-format.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { PasswordHash } from "../common/protocol/pki/password.js";
import { Identifier, Operator, participantProperties } from "../common/protocol/records/register-entry.js";
import { logFileSettings } from "../common/base/log/log-files.js";

export const Username = Type.String({
  pattern: "^[^\\s:]{1,100}$",
  "x-expected": "up to 100 characters, with no space or colon",
});

/** One of the two. */
export const passwordProperties = {
  password: Type.Optional(Type.String({ minLength: 1, maxLength: 1000 })),
  passwordHash: Type.Optional(PasswordHash),
};

const securityProperties = {
  security: Type.Enum(["mutual-tls", "tls", "plain-http"], { default: "mutual-tls" }),
  /** PEM files to show instead of the Lagemodul's own certificate. */
  cert: Type.Optional(FilePath),
  key: Type.Optional(FilePath),
};
type ListenerProperties = ReturnType<typeof ListenAddress>["properties"] & typeof securityProperties;

/** A port whose security is the operator's choice. */
export function listenerProperties(port: number): ListenerProperties {
  return { ...ListenAddress(port).properties, ...securityProperties };
}
export type ListenerSettings = Static<TObject<ListenerProperties>>;

const AccountSettings = Strict({
  username: Username,
  passwordHash: PasswordHash,
  /** The participants it acts for. Its client certificate names one of them. */
  oids: Type.Array(Oid, { minItems: 1 }),
  /** One of `roles`. Without it, the account may do everything. */
  role: Type.Optional(Identifier),
});
export type AccountSettings = Static<typeof AccountSettings>;

const ParticipantSettings = Strict(participantProperties);
export type ParticipantSettings = Static<typeof ParticipantSettings>;

/** What a role leaves out, it does not restrict. */
const AccountRole = Strict({
  /** `appId` or `appId/schemaId`. */
  send: Type.Optional(EssentialTypes),
  receive: Type.Optional(Type.Boolean()),
  changeGroups: Type.Optional(Type.Boolean()),
});
export type AccountRole = Static<typeof AccountRole>;

const integerSetting = (minimum: number, maximum: number, fallback: number): TInteger =>
  Type.Integer({ minimum, maximum, default: fallback });

/** A foreign UCRM, with which messages are exchanged over UCRI2's P2P API. */
const PeerSettings = Strict({
  /** The UCRM's own OID. It speaks for that, for what lies beneath it, and for `subtrees`. */
  oid: Oid,
  subtrees: Type.Array(Oid, { default: [], maxItems: 500 }),
  /** Those of its participants that also send and receive for every OID beneath their own. */
  gateways: Type.Array(Oid, { default: [], maxItems: 500 }),
  url: Type.String({
    pattern: "^https?://([\\w.-]+|\\[[0-9a-fA-F:]+\\])(:[0-9]{1,5})?(/[\\w./~-]*)?$",
    maxLength: 300,
    "x-expected": "an address such as https://host:8446/ucrm/p2p/v0",
  }),
  /** Who issues its certificates. */
  ca: Type.Optional(FilePath),
  /** The client certificate to show it, if not that of `p2p`. */
  cert: Type.Optional(FilePath),
  key: Type.Optional(FilePath),
  /** Ours there. */
  login: Strict({ username: Username, password: Type.String({ minLength: 1, maxLength: 1000 }) }),
  /** Its own here. */
  account: Strict({ username: Username, ...passwordProperties }),
  /** Without it, the form that the peer takes is found by trying. */
  signatureHash: Type.Optional(Type.Enum(["specified", "reference"])),
  registrySeconds: integerSetting(1, 3600, 300),
  answerSeconds: integerSetting(1, 600, 60),
});
export type PeerSettings = Static<typeof PeerSettings>;

export const LagemodulConfig = Strict({
  dataDir: FilePath,
  tls: TlsFiles,
  /** Where participants connect. */
  listen: ListenAddress(8443),
  management: ListenAddress(8444),
  operator: Operator,
  /** The nodes, the first for uploads. Each has its routes, which are tried in order. */
  accesses: Type.Array(Strict({ routes: Type.Array(LinkRoute, { minItems: 1, maxItems: 8 }) }), {
    minItems: 1,
    maxItems: 8,
  }),
  /** What may travel on a narrow route. */
  essential: { ...EssentialTypes, default: ["vidal_reports/situationReport", "vidal_adhoc"] } as typeof EssentialTypes,
  /** Asks the nodes to deliver by POST to `url`, which is served at `listen`. */
  push: Type.Optional(Strict({ url: HttpsUrl, listen: ListenAddress(8445) })),
  participants: Type.Array(ParticipantSettings, { default: [], maxItems: LIMITS.participantsPerLagemodul }),
  accounts: Type.Array(AccountSettings, { default: [] }),
  roles: Type.Record(Type.String(), AccountRole, { default: {} }),
  peers: Type.Array(PeerSettings, { default: [], maxItems: LIMITS.peersPerLagemodul }),
  /** Where peers connect. It is open only if there are any. */
  p2p: Strict(listenerProperties(8446), { default: {} }),
  /** Told to participants, so that the SDK knows where to archive and whom to query. */
  services: Strict({ ldd: Type.Optional(Oid), ldb: Type.Optional(Oid) }, { default: {} }),
  /** After this long, a sender that asked for statuses hears that its message still waits. */
  pendingNoticeSeconds: integerSetting(1, 86_400, 300),
  /** How long after its deadline a message id is remembered. */
  retentionDays: integerSetting(2, 3650, 7),
  keys: Strict(
    {
      rotateAfterDays: integerSetting(1, 365, 30),
      contentKeySeconds: integerSetting(1, 86_400, 3600),
      contentKeyUses: integerSetting(1, 1_000_000, 10_000),
    },
    { default: {} },
  ),
  limits: Strict(
    {
      requestsPerSecond: integerSetting(1, 1_000_000, 20_000),
      waitingMessages: integerSetting(1, 100_000_000, 500_000),
    },
    { default: {} },
  ),
  logLevel: LogLevel,
  ...logFileSettings,
  console: consoleKey(8084),
  ...monitoringSettings(8448),
});
export type LagemodulConfig = Static<typeof LagemodulConfig>;

const Mode = Type.Object({ standalone: Type.Optional(Type.Boolean()) });

export function isStandalone(file: string): boolean {
  return readConfig(file, Mode).standalone === true;
}
