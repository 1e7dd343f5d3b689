import { Type, type Static } from "typebox";
import { Oid } from "../address/oid.js";
import { Strict } from "../../base/schema-check.js";
import { LIMITS } from "../../base/limits.js";
import { digestOf } from "../../base/text/digest.js";

const FORMAT = "1";
export const LONGEST_TIMEOUT_SECONDS = 86_400;

/**
 * The encrypted form in which messages travel from one Lagemodul through the nodes to others. It has the fields of AP2
 * 3.2.6, and those that routing and decryption need. An envelope holds either messages of one sender, destination and
 * type, or receipts. None of its fields shows their content.
 */
export const Envelope = Strict({
  id: Type.String({ maxLength: 250 }),
  destination: Oid,
  sender: Oid,
  /** The type is written as `appId/schemaId,<version of the envelope format>,appVersion`. */
  type: Type.String({ pattern: `^[\\w.-]{1,100}/[\\w.-]{1,100},${FORMAT},[\\w.-]{1,100}$` }),
  time: Type.String({ maxLength: 40 }),
  secure: Type.Literal(true),
  /** This is always empty. A message's tags count as content, and travel in the payload. */
  tags: Type.Literal(""),
  timeout: Type.Integer({ minimum: 1, maximum: LONGEST_TIMEOUT_SECONDS }),
  /** The encrypted content, as a JWE with `dir` and A256GCM. */
  payload: Type.String(),
  recipients: Type.Array(Oid, { minItems: 1, maxItems: LIMITS.groupMembers }),
  messageIds: Type.Array(Type.String({ maxLength: 36 }), { maxItems: LIMITS.messagesPerEnvelope }),
  /** The payload's key, wrapped for each recipient's Lagemodul as a JWE with ECDH-ES and A256GCM. */
  keys: Type.Array(Strict({ lagemodul: Oid, jwe: Type.String({ maxLength: 1000 }) }), {
    maxItems: LIMITS.groupMembers,
  }),
  /** The public signing key, attested with the certificate of the sender's Lagemodul. */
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

/**
 * The type of an envelope that holds receipts. It cannot clash with an application, whose name never starts with an
 * underscore.
 */
export const RECEIPTS_TYPE = envelopeType({ appId: "_transport", schemaId: "receipts", appVersion: "1.0" });

/**
 * Whether an envelope of this type may use a narrow route. Receipts and system messages always may. `essential` lists
 * the others, each as `appId` or `appId/schemaId`.
 */
export function isEssential(type: string, essential: string[]): boolean {
  const { appId, schemaId } = parseEnvelopeType(type);
  return ["_transport", "vidal_system", ...essential].some((name) => name === appId || name === `${appId}/${schemaId}`);
}

/**
 * The digest that the sender signs, so that a node cannot relabel or redirect the envelope. It covers every field
 * except the signature and `keys`, of which a node hands each Lagemodul only its own. The keys need no signature, since
 * any key but the sender's fails to decrypt the signed payload.
 */
export function envelopeDigest(envelope: Omit<Envelope, "signature">): string {
  const { id, destination, sender, type, time, secure, tags, timeout, recipients, messageIds } = envelope;
  const header = [id, destination, sender, type, time, secure, tags, timeout, recipients, messageIds];
  return digestOf(JSON.stringify([...header, digestOf(envelope.signer), digestOf(envelope.payload)]));
}
