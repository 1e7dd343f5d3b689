import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { LIMITS } from "../../base/limits.js";
import { digestOf } from "../../base/text/digest.js";

const FORMAT = "1";
export const LONGEST_TIMEOUT_SECONDS = 86_400;

/**
 * What a Lagemodul hands to a node: the fields of AP2 3.2.6, and what routing and decryption need.
 * It holds messages of one sender, destination and type, or receipts. Nothing in it shows their content.
 */
export const Envelope = Strict({
  id: Type.String({ maxLength: 250 }),
  destination: Oid,
  sender: Oid,
  /** `appId/schemaId,<this format's version>,appVersion`. */
  type: Type.String({ pattern: `^[\\w.-]{1,100}/[\\w.-]{1,100},${FORMAT},[\\w.-]{1,100}$` }),
  time: Type.String({ maxLength: 40 }),
  secure: Type.Literal(true),
  /** Always empty: a message's tags are content, and travel in the payload. */
  tags: Type.Literal(""),
  timeout: Type.Integer({ minimum: 1, maximum: LONGEST_TIMEOUT_SECONDS }),
  /** A JWE, `dir` with A256GCM. */
  payload: Type.String(),
  recipients: Type.Array(Oid, { minItems: 1, maxItems: LIMITS.groupMembers }),
  messageIds: Type.Array(Type.String({ maxLength: 36 }), { maxItems: LIMITS.messagesPerEnvelope }),
  /** The payload's key for each recipient's Lagemodul: a JWE, ECDH-ES with A256GCM. */
  keys: Type.Array(Strict({ lagemodul: Oid, jwe: Type.String({ maxLength: 1000 }) }), {
    maxItems: LIMITS.groupMembers,
  }),
  /** The signing key, vouched for by the Lagemodul's certificate. */
  signer: Type.String({ maxLength: 20_000 }),
  /** An ES256 JWS over `envelopeDigest`. */
  signature: Type.String({ maxLength: 500 }),
});
export type Envelope = Static<typeof Envelope>;

export interface MessageKind {
  appId: string;
  schemaId: string;
  appVersion: string;
}

export function envelopeType({ appId, schemaId, appVersion }: MessageKind): string {
  return `${appId}/${schemaId},${FORMAT},${appVersion}`;
}

export function parseEnvelopeType(type: string): MessageKind {
  const [appId = "", schemaId = "", , appVersion = ""] = type.split(/[/,]/);
  return { appId, schemaId, appVersion };
}

/** No application's name can start with an underscore. */
export const RECEIPTS_TYPE = envelopeType({ appId: "_transport", schemaId: "receipts", appVersion: "1.0" });

/** Whether an envelope type may use a narrow route. `essential` lists `appId` or `appId/schemaId`. */
export function isEssential(type: string, essential: string[]): boolean {
  const { appId, schemaId } = parseEnvelopeType(type);
  return ["_transport", "vidal_system", ...essential].some((name) => name === appId || name === `${appId}/${schemaId}`);
}

/**
 * Covers every field but the signature and `keys`, of which a node hands each Lagemodul only its own. A key needs no
 * signature: any but the sender's fails to decrypt the signed payload.
 */
export function envelopeDigest(envelope: Omit<Envelope, "signature">): string {
  const { id, destination, sender, type, time, secure, tags, timeout, recipients, messageIds } = envelope;
  const header = [id, destination, sender, type, time, secure, tags, timeout, recipients, messageIds];
  return digestOf(JSON.stringify([...header, digestOf(envelope.signer), digestOf(envelope.payload)]));
}
