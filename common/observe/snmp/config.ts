import { Type, type Static, type TObject } from "typebox";
import { ListenAddress } from "../../base/config/config-file.js";
import { described } from "../../base/config/described.js";
import { Strict } from "../../base/schema-check.js";

/** VIDaL has no enterprise number, so this root lies beneath the one that RFC 5612 sets aside for examples. */
export const DEFAULT_ROOT = "1.3.6.1.4.1.32473.1";

export const MibRoot = Type.String({
  pattern: "^1\\.3\\.6\\.1\\.4\\.1(\\.(0|[1-9][0-9]{0,8})){1,20}$",
  default: DEFAULT_ROOT,
  "x-expected": `an OID beneath 1.3.6.1.4.1, such as ${DEFAULT_ROOT}`,
});

const Key = Type.String({ minLength: 8, maxLength: 256, "x-expected": "a passphrase of 8 to 256 characters" });

const NotificationReceiver = Strict({
  host: Type.String({ minLength: 1, maxLength: 253, description: "The receiver's name or IP address." }),
  port: Type.Integer({ minimum: 1, maximum: 65535, default: 162, description: "The receiver's UDP port." }),
  type: Type.Enum(["inform", "trap"], {
    default: "inform",
    description: "An inform is repeated until the receiver confirms it. A trap is sent once.",
  }),
});
export type NotificationReceiver = Static<typeof NotificationReceiver>;

const properties = {
  user: Type.String({
    pattern: "^[!-~]{1,32}$",
    "x-expected": "up to 32 ASCII characters, with no space",
    description: "The name of the agent's one user.",
  }),
  authProtocol: Type.Enum(["SHA-224", "SHA-256", "SHA-384", "SHA-512"], {
    default: "SHA-256",
    description: "The hash with which messages are authenticated.",
  }),
  authKey: described(Key, "The user's passphrase for authentication."),
  privProtocol: Type.Enum(["AES", "AES-256"], {
    default: "AES",
    description: "The cipher. `AES` is AES-128, and `AES-256` is what Net-SNMP means by that, not Cisco's variant.",
  }),
  privKey: described(Key, "The user's passphrase for encryption."),
  root: described(
    MibRoot,
    "The place of the MIB. The default lies beneath 32473, the enterprise number for examples, so set your " + "own.",
  ),
  engineId: Type.Optional(
    Type.String({
      pattern: "^(0x)?([0-9A-Fa-f]{2}){5,32}$",
      "x-expected": "5 to 32 bytes in hexadecimal",
      description:
        "The agent's engine id. By default it is derived from the service's OID and the machine's name. It is " +
        "logged at each start.",
    }),
  ),
  notify: Type.Array(NotificationReceiver, {
    default: [],
    maxItems: 8,
    description: "The receivers of notifications.",
  }),
  notifyAfterSeconds: Type.Integer({
    minimum: 0,
    maximum: 3600,
    default: 10,
    description: "How long a failure must last before it is notified.",
  }),
};

type Schema = TObject<ReturnType<typeof ListenAddress>["properties"] & typeof properties>;

export function snmpSettings(port: number): Schema {
  return Strict({ ...ListenAddress(port).properties, ...properties });
}
export type SnmpConfig = Static<Schema>;
