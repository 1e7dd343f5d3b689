import { Type, type Static, type TInteger, type TObject } from "typebox";
import { Username } from "../common/admin/api/lagemodul-schemas.js";
import { HttpsUrl, ListenAddress, LogLevel, readConfig, TlsFiles } from "../common/base/config/config-file.js";
import { described, describedKeys } from "../common/base/config/described.js";
import { LIMITS } from "../common/base/limits.js";
import { logFileSettings } from "../common/base/log/log-files.js";
import { FilePath, Strict } from "../common/base/schema-check.js";
import { monitoringSettings } from "../common/observe/metrics/config.js";
import { Oid } from "../common/protocol/address/oid.js";
import { LinkRoute } from "../common/protocol/link/node-link.js";
import { EssentialTypes } from "../common/protocol/link/wire-format.js";
import { PasswordHash } from "../common/protocol/pki/password.js";
import {
  Identifier,
  Operator,
  participantProperties,
  SupportedApp,
} from "../common/protocol/records/register-entry.js";
import { consoleKey } from "../common/web/console/config.js";

/** An account has one of these two keys. */
export const passwordProperties = {
  password: Type.Optional(
    Type.String({
      minLength: 1,
      maxLength: 1000,
      description: "The account's password in the clear. Give either this or `passwordHash`.",
    }),
  ),
  passwordHash: Type.Optional(described(PasswordHash, "The hash of the account's password.")),
};

const securityProperties = {
  security: Type.Enum(["mutual-tls", "tls", "plain-http"], {
    default: "mutual-tls",
    description: "`mutual-tls` asks for client certificates, `tls` does not, and `plain-http` encrypts nothing.",
  }),
  cert: Type.Optional(described(FilePath, "A certificate to show in place of the Lagemodul's own, as a PEM file.")),
  key: Type.Optional(described(FilePath, "The private key of `cert`, as a PEM file.")),
};
type ListenerProperties = ReturnType<typeof ListenAddress>["properties"] & typeof securityProperties;

/** The keys of a listener for which the operator chooses between mutual TLS, TLS and plain HTTP. */
export function listenerProperties(port: number): ListenerProperties {
  return { ...ListenAddress(port).properties, ...securityProperties };
}
export type ListenerSettings = Static<TObject<ListenerProperties>>;

const AccountSettings = Strict({
  username: described(Username, "The name with which the account signs in."),
  passwordHash: described(PasswordHash, "The hash of the account's password."),
  oids: Type.Array(Oid, {
    minItems: 1,
    description: "The participants for which the account acts. Its client certificate names one of them.",
  }),
  role: Type.Optional(
    described(Identifier, "The name of one of `roles`. Without a role, the account may do everything."),
  ),
});
export type AccountSettings = Static<typeof AccountSettings>;

const SupportedAppSettings = Strict(
  describedKeys(SupportedApp.properties, {
    appId: "The application's id.",
    appVersion: "The application's version.",
    unsupportedMessages: "The `schemaId` of each of the application's messages that the participant does not take.",
  }),
);

const RsaKeySettings = Strict(
  describedKeys(participantProperties.key.properties, {
    kty: "The type of the key.",
    n: "The modulus, in base64url.",
    e: "The exponent, in base64url.",
  }),
);

/** These are the keys of `participantProperties`, which the register's entries have, with descriptions. */
const ParticipantSettings = Strict(
  describedKeys(
    {
      ...participantProperties,
      supportedApps: Type.With(participantProperties.supportedApps, {
        items: SupportedAppSettings,
      }),
      key: Type.Optional(RsaKeySettings),
    },
    {
      oid: "The participant's OID.",
      systemName: "The participant's name in the registry.",
      supportedApps: "The applications that the participant takes. Without it, it takes every one.",
      gateway: "Makes the participant a gateway, which also sends and receives for every OID beneath its own.",
      key: "The public RSA key, as a JWK, with which the participant signs its messages itself, as UCRI2 allows.",
    },
  ),
);
export type ParticipantSettings = Static<typeof ParticipantSettings>;

const AccountRole = Strict({
  send: Type.Optional(described(EssentialTypes, "What the account may send, each as `appId` or `appId/schemaId`.")),
  receive: Type.Optional(Type.Boolean({ description: "Whether the account may receive." })),
  changeGroups: Type.Optional(
    Type.Boolean({ description: "Whether the account may create, change and delete groups." }),
  ),
});
export type AccountRole = Static<typeof AccountRole>;

const TechSupportSettings = Strict(
  describedKeys(Operator.properties.techSupport.properties, {
    phone: "The support's telephone number.",
    "e-mail": "The support's e-mail address.",
    address: "The support's postal address.",
  }),
);

export const OperatorSettings = Strict(
  describedKeys(
    { ...Operator.properties, techSupport: TechSupportSettings },
    {
      operatorName: "The operator's full name.",
      operatorShortName: "The operator's short name.",
      techSupport: "Whom to contact about technical problems.",
    },
  ),
);

const RouteSettings = Strict(
  describedKeys(LinkRoute.properties, {
    url: "The node's address on this route.",
    proxy: "A proxy through which this route leads. TLS runs from end to end through it.",
    proxyCa: "The CA of the proxy's own certificate, as a PEM file, if the system does not know that CA.",
    narrow:
      "Marks a route on which only `essential` types, receipts and `vidal_system` travel, in both directions. " +
      "Other messages wait until a wide route is back or their deadline passes.",
  }),
);

const integer = (minimum: number, maximum: number, byDefault: number): TInteger =>
  Type.Integer({ minimum, maximum, default: byDefault });

/** A foreign UCRM, with which messages are exchanged over UCRI2's P2P API. */
const PeerSettings = Strict({
  oid: described(
    Oid,
    "The peer UCRM's own OID, as its registry lists it. The peer speaks for this OID, for those beneath it, " +
      "and for `subtrees`.",
  ),
  subtrees: Type.Array(Oid, {
    default: [],
    maxItems: 500,
    description: "The OIDs of the peer's participants, or subtrees of them, where those do not lie beneath `oid`.",
  }),
  gateways: Type.Array(Oid, {
    default: [],
    maxItems: 500,
    description: "Those of the peer's participants that also send and receive for every OID beneath their own.",
  }),
  url: Type.String({
    pattern: "^https?://([\\w.-]+|\\[[0-9a-fA-F:]+\\])(:[0-9]{1,5})?(/[\\w./~-]*)?$",
    maxLength: 300,
    "x-expected": "an address such as https://host:8446/ucrm/p2p/v0",
    description:
      "The peer's P2P API. Without a path, `/ucrm/p2p/v0` is added. An `http://` address is used as written.",
  }),
  ca: Type.Optional(
    described(
      FilePath,
      "A PEM file with the certificates that issue the peer's server and client certificates, intermediates " +
        "included. It is required with `mutual-tls`. Otherwise Node's public CAs apply without it.",
    ),
  ),
  cert: Type.Optional(
    described(
      FilePath,
      "The client certificate to show the peer, as a PEM file. By default it is that of `p2p`, or else the " +
        "Lagemodul's own.",
    ),
  ),
  key: Type.Optional(described(FilePath, "The private key of `cert`, as a PEM file.")),
  login: Strict(
    {
      username: described(Username, "The name with which this Lagemodul signs in there."),
      password: Type.String({
        minLength: 1,
        maxLength: 1000,
        description: "The password with which this Lagemodul signs in there.",
      }),
    },
    { description: "This Lagemodul's account at the peer." },
  ),
  account: Strict(
    { username: described(Username, "The name with which the peer signs in here."), ...passwordProperties },
    { description: "The peer's account at this Lagemodul." },
  ),
  signatureHash: Type.Optional(
    Type.Enum(["specified", "reference"], {
      description:
        "Which form of the signature's hash the peer takes. Without it, the other form is tried after error " +
        "479, and kept.",
    }),
  ),
  registrySeconds: described(integer(1, 3600, 300), "How often the peer's registry is read."),
  answerSeconds: described(integer(1, 600, 60), "How long the peer may take to answer one message."),
});
export type PeerSettings = Static<typeof PeerSettings>;

export const LagemodulConfig = Strict({
  dataDir: described(
    FilePath,
    "The folder for the Lagemodul's keys, outbox, inboxes, records, accounts, audit log and logs.",
  ),
  tls: described(
    TlsFiles,
    "The PEM files with which the service proves who it is. Its certificate has the role `lagemodul`.",
  ),
  listen: described(ListenAddress(8443), "Where participants connect."),
  management: described(ListenAddress(8444), "Where the management API is served."),
  operator: described(OperatorSettings, "Who runs the Lagemodul, as the register shows it."),
  accesses: Type.Array(
    Strict({
      routes: Type.Array(RouteSettings, {
        minItems: 1,
        maxItems: 8,
        description:
          "The routes that lead to this one node. They are tried in order, and while a later one is in use, the " +
          "earlier ones are tried every 10 s.",
      }),
    }),
    {
      minItems: 1,
      maxItems: 8,
      description: "The nodes that the Lagemodul uses. It prefers the first for uploads.",
    },
  ),
  essential: {
    ...EssentialTypes,
    default: ["vidal_reports/situationReport", "vidal_adhoc"],
    description: "What may travel on a narrow route, each as `appId` or `appId/schemaId`.",
  } as typeof EssentialTypes,
  push: Type.Optional(
    Strict(
      {
        url: described(
          HttpsUrl,
          "The address to which the nodes post. The Lagemodul's certificate must name its host.",
        ),
        listen: described(ListenAddress(8445), "Where that address is served, to nodes only."),
      },
      {
        description: "Asks the nodes to deliver by POST. Without it, they deliver over the Lagemodul's own connection.",
      },
    ),
  ),
  participants: Type.Array(ParticipantSettings, {
    default: [],
    maxItems: LIMITS.participantsPerLagemodul,
    description: "The Lagemodul's participants. `vidal lagemodul participants add` adds more while it runs.",
  }),
  accounts: Type.Array(AccountSettings, { default: [], description: "The accounts with which participants sign in." }),
  roles: Type.Record(Type.String(), AccountRole, {
    default: {},
    description: "Roles for accounts, by name. What a role leaves out, it does not restrict.",
  }),
  peers: Type.Array(PeerSettings, {
    default: [],
    maxItems: LIMITS.peersPerLagemodul,
    description: "Other makers' UCRMs, with which messages are exchanged over UCRI2's P2P API.",
  }),
  p2p: Strict(listenerProperties(8446), {
    default: {},
    description: "Where peers connect. The port is open only if there are any.",
  }),
  services: Strict(
    {
      ldd: Type.Optional(described(Oid, "The OID of the LDD.")),
      ldb: Type.Optional(described(Oid, "The OID of the LDB.")),
    },
    {
      default: {},
      description:
        "The central services. The SDK asks the Lagemodul for these, to know where to archive and whom to query.",
    },
  ),
  pendingNoticeSeconds: described(
    integer(1, 86_400, 300),
    "After this long, a sender that asked for statuses hears that its message still waits.",
  ),
  keepLate: Type.Array(
    Strict({
      participant: described(Oid, "The participant's OID."),
      days: Type.Integer({ minimum: 1, maximum: 30, description: "For how long past its deadline a message is kept." }),
    }),
    {
      default: [],
      maxItems: LIMITS.participantsPerLagemodul,
      description:
        "The participants, such as the LDD or a Lagebild, whose inboxes keep messages past their deadline, marked as late.",
    },
  ),
  retentionDays: described(integer(2, 3650, 7), "How long after its deadline a message's id is remembered."),
  keys: Strict(
    {
      rotateAfterDays: described(
        integer(1, 365, 30),
        "The age at which the Lagemodul replaces its signing and encryption keys.",
      ),
      contentKeySeconds: described(integer(1, 86_400, 3600), "How long one content key is used."),
      contentKeyUses: described(integer(1, 1_000_000, 10_000), "For how many envelopes one content key is used."),
    },
    { default: {}, description: "How long the keys that protect messages are used." },
  ),
  limits: Strict(
    {
      requestsPerSecond: described(
        integer(1, 1_000_000, 20_000),
        "The requests a second that are allowed for each participant's certificate.",
      ),
      waitingMessages: described(
        integer(1, 100_000_000, 500_000),
        "How many undelivered messages one sender may have.",
      ),
    },
    { default: {}, description: "Limits on what one participant can do." },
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
