import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { LIMITS } from "../../base/limits.js";

const Text = Type.String({ minLength: 1, maxLength: 200 });

/**
 * The name of an application, a version or a schema, or the id of a notice. Its characters are safe in envelopes, logs
 * and file names.
 */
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
  /** If this is not set, the participant takes every application that the network knows. */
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
  /** If the participant has come back after a revocation, this is when its new certificate was issued. */
  recertifiedAt: Type.Optional(Type.Integer()),
  /** This is set if the participant belongs to another UCRM, with which this Lagemodul peers. */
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

/**
 * A Lagemodul's entry in the register, which it signs itself. It lists the participants, and the key to encrypt for.
 */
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
