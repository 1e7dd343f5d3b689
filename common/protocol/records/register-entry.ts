import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { LIMITS } from "../../base/limits.js";

const Text = Type.String({ minLength: 1, maxLength: 200 });

/** An application's, version's or schema's name. It appears in envelopes, logs and file names. */
export const Identifier = Type.String({
  pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}$",
  "x-expected": "up to 100 letters, digits, dots, dashes and underscores",
});

export const PublicJwk = Strict({
  kty: Type.Literal("EC"),
  crv: Type.Literal("P-256"),
  x: Type.String({ maxLength: 43 }),
  y: Type.String({ maxLength: 43 }),
});
export type PublicJwk = Static<typeof PublicJwk>;

export const SupportedApp = Strict({
  appId: Identifier,
  appVersion: Identifier,
  unsupportedMessages: Type.Optional(Type.Array(Identifier, { minItems: 1, maxItems: 100 })),
});
export type SupportedApp = Static<typeof SupportedApp>;

export const Operator = Strict({
  operatorName: Text,
  operatorShortName: Text,
  techSupport: Strict({ phone: Text, "e-mail": Text, address: Type.Optional(Text) }),
});
export type Operator = Static<typeof Operator>;

const Downtime = Strict({ from: Type.Integer(), until: Type.Integer(), reason: Text });

/** What an operator says about a participant. */
export const participantProperties = {
  oid: Oid,
  systemName: Text,
  /** Without it, the participant takes every application the network knows. */
  supportedApps: Type.Optional(Type.Array(SupportedApp, { maxItems: 200 })),
  /** A gateway also sends and receives for every OID beneath its own. */
  gateway: Type.Optional(Type.Boolean()),
  /** The key with which the participant signs messages itself, as UCRI2 allows. */
  key: Type.Optional(
    Strict({ kty: Type.Literal("RSA"), n: Type.String({ maxLength: 1400 }), e: Type.String({ maxLength: 20 }) }),
  ),
};

export const RegisteredParticipant = Strict({
  ...participantProperties,
  downtime: Type.Optional(Downtime),
  /** When the certificate was issued with which it came back after a revocation. */
  recertifiedAt: Type.Optional(Type.Integer()),
  /** Set if it belongs to another UCRM, with which this Lagemodul peers. */
  foreign: Type.Optional(
    Strict({
      ucrm: Oid,
      type: Type.Enum(["client", "ucrm"]),
      operator: Operator,
      transmitsUnsignedMessages: Type.Boolean(),
    }),
  ),
});
export type RegisteredParticipant = Static<typeof RegisteredParticipant>;

/** A Lagemodul's own entry in the register. */
export const RegisterEntryRecord = Strict({
  kind: Type.Literal("entry"),
  oid: Oid,
  version: Type.Integer({ minimum: 1 }),
  operator: Operator,
  encryptionKey: Strict({ kid: Type.String({ maxLength: 64 }), jwk: PublicJwk }),
  participants: Type.Array(RegisteredParticipant, {
    maxItems: LIMITS.participantsPerLagemodul + LIMITS.foreignParticipants,
  }),
});
export type RegisterEntryRecord = Static<typeof RegisterEntryRecord>;
