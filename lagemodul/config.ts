import { Type, type Static, type TInteger, type TObject } from "typebox";
import { Oid } from "../common/address/oid.js";
import { HttpsUrl, Listen, LogLevel, readConfig, TlsFiles } from "../common/config/file.js";
import { Path, Strict } from "../common/config/shape.js";
import { consoleKey } from "../common/console/config.js";
import { LIMITS } from "../common/limits/limits.js";
import { Route } from "../common/link/node-link.js";
import { Essential } from "../common/link/protocol.js";
import { monitoringSettings } from "../common/monitoring/config.js";
import { PasswordHash } from "../common/pki/password.js";
import { Name, Operator, participantProperties } from "../common/records/entry.js";
import { logFileSettings } from "../common/log/files.js";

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
  cert: Type.Optional(Path),
  key: Type.Optional(Path),
};
type DoorProperties = ReturnType<typeof Listen>["properties"] & typeof securityProperties;

/** A port whose security is the operator's choice. */
export function doorProperties(port: number): DoorProperties {
  return { ...Listen(port).properties, ...securityProperties };
}
export type Door = Static<TObject<DoorProperties>>;

const AccountSettings = Strict({
  username: Username,
  passwordHash: PasswordHash,
  /** The participants it acts for. Its client certificate names one of them. */
  oids: Type.Array(Oid, { minItems: 1 }),
  /** One of `roles`. Without it, the account may do everything. */
  role: Type.Optional(Name),
});
export type AccountSettings = Static<typeof AccountSettings>;

const ParticipantSettings = Strict(participantProperties);
export type ParticipantSettings = Static<typeof ParticipantSettings>;

/** What a role leaves out, it does not restrict. */
const Role = Strict({
  /** `appId` or `appId/schemaId`. */
  send: Type.Optional(Essential),
  receive: Type.Optional(Type.Boolean()),
  changeGroups: Type.Optional(Type.Boolean()),
});
export type Role = Static<typeof Role>;

const whole = (minimum: number, maximum: number, fallback: number): TInteger =>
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
  ca: Type.Optional(Path),
  /** The client certificate to show it, if not that of `p2p`. */
  cert: Type.Optional(Path),
  key: Type.Optional(Path),
  /** Ours there. */
  login: Strict({ username: Username, password: Type.String({ minLength: 1, maxLength: 1000 }) }),
  /** Its own here. */
  account: Strict({ username: Username, ...passwordProperties }),
  /** Without it, the form that the peer takes is found by trying. */
  signatureHash: Type.Optional(Type.Enum(["specified", "reference"])),
  registrySeconds: whole(1, 3600, 300),
  answerSeconds: whole(1, 600, 60),
});
export type PeerSettings = Static<typeof PeerSettings>;

export const LagemodulConfig = Strict({
  dataDir: Path,
  tls: TlsFiles,
  /** Where participants connect. */
  listen: Listen(8443),
  management: Listen(8444),
  operator: Operator,
  /** The nodes, the first for uploads. Each has its routes, which are tried in order. */
  accesses: Type.Array(Strict({ routes: Type.Array(Route, { minItems: 1, maxItems: 8 }) }), {
    minItems: 1,
    maxItems: 8,
  }),
  /** What may travel on a narrow route. */
  essential: { ...Essential, default: ["vidal_reports/situationReport", "vidal_adhoc"] } as typeof Essential,
  /** Asks the nodes to deliver by POST to `url`, which is served at `listen`. */
  push: Type.Optional(Strict({ url: HttpsUrl, listen: Listen(8445) })),
  participants: Type.Array(ParticipantSettings, { default: [], maxItems: LIMITS.participantsPerLagemodul }),
  accounts: Type.Array(AccountSettings, { default: [] }),
  roles: Type.Record(Type.String(), Role, { default: {} }),
  peers: Type.Array(PeerSettings, { default: [], maxItems: LIMITS.peersPerLagemodul }),
  /** Where peers connect. It is open only if there are any. */
  p2p: Strict(doorProperties(8446), { default: {} }),
  /** Told to participants, so that the SDK knows where to archive and whom to query. */
  services: Strict({ ldd: Type.Optional(Oid), ldb: Type.Optional(Oid) }, { default: {} }),
  /** After this long, a sender that asked for statuses hears that its message still waits. */
  pendingNoticeSeconds: whole(1, 86_400, 300),
  /** How long after its deadline a message id is remembered. */
  retentionDays: whole(2, 3650, 7),
  keys: Strict(
    {
      rotateAfterDays: whole(1, 365, 30),
      contentKeySeconds: whole(1, 86_400, 3600),
      contentKeyUses: whole(1, 1_000_000, 10_000),
    },
    { default: {} },
  ),
  limits: Strict(
    { requestsPerSecond: whole(1, 1_000_000, 20_000), waitingMessages: whole(1, 100_000_000, 500_000) },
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
