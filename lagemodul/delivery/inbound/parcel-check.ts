import { Type } from "typebox";
import { hasCode, VidalError } from "../../../common/base/errors.js";
import { compileCheck } from "../../../common/base/schema-check.js";
import { digestOf } from "../../../common/base/text/digest.js";
import { parseJson } from "../../../common/base/text/json.js";
import { envelopeType, LONGEST_TIMEOUT_SECONDS, type Envelope } from "../../../common/protocol/envelope/envelope.js";
import { verifyStatement, type VerifiedSigner } from "../../../common/protocol/envelope/proof.js";
import type { SentMessage } from "../../../common/protocol/http/client-api.js";
import { SYSTEM_APP, type Directory } from "../../../common/protocol/records/directory.js";
import { groupFromRecord } from "../../../common/protocol/records/group.js";
import { isSystemOnly } from "../../../schemas/index.js";
import type { Clock } from "../../clock/clock.js";
import type { Applications } from "../../register/applications.js";
import { checkSentMessage } from "../../routes/request-schemas.js";
import type { ArrivedParcel, UnacceptableCopy } from "./deduplication.js";
import type { EnvelopeOpener } from "./envelope-opener.js";

/** Checks the first line of a parcel's plaintext. Each further line is one message. */
const checkHeader = compileCheck(
  Type.Object({ signature: Type.String(), group: Type.Optional(Type.String()), sends: Type.Array(Type.Integer()) }),
  "UNTRUSTED",
);

const untrusted = (reason: string): VidalError => new VidalError("UNTRUSTED", reason);

export interface CheckedParcel {
  arrival: ArrivedParcel;
  refusals: UnacceptableCopy[];
}

interface ParcelCheckDeps {
  ownOid: string;
  opener: EnvelopeOpener;
  directory: Directory;
  applications: Applications;
  clock: Clock;
}

/**
 * Decides which messages of a decrypted parcel may enter which inbox. The sender's Lagemodul has made the same checks,
 * but nothing is taken on trust from it except its certified identity.
 */
export class ParcelCheck {
  constructor(private readonly deps: ParcelCheckDeps) {}

  /**
   * `recipients` are the envelope's recipients on this Lagemodul. A returned refusal is final. The method throws if the
   * whole parcel is invalid or cannot be judged yet, and the sender then retransmits it.
   */
  async check(
    envelope: Envelope,
    recipients: string[],
    signer: VerifiedSigner,
    plaintext: string,
  ): Promise<CheckedParcel> {
    const { opener, clock } = this.deps;
    const [first = "", ...texts] = plaintext.split("\n");
    const { signature, group: groupJws, sends } = checkHeader(parseJson(first, "A parcel"), "A parcel");
    const statement = await verifyStatement(signer, signature, groupJws);
    const { source, destination } = statement;
    const group = await opener.verifiedGroup(destination, groupJws);
    const addressed = (oid: string): boolean => (group ? group.members.includes(oid) : oid === destination);
    if (source !== envelope.sender || !recipients.every(addressed)) throw untrusted("It was signed for someone else.");

    const proof = { signature, signer: envelope.signer, group: groupJws, members: group && groupFromRecord(group) };
    const arrival: ArrivedParcel = { origin: signer.identity.oid, source, proof, byCourier: false, messages: [] };
    const refusals: CheckedParcel["refusals"] = [];
    const latestDeadline = clock.steady() + LONGEST_TIMEOUT_SECONDS * 1000;
    for (const [i, text] of texts.entries()) {
      const signed = statement.messages[i];
      if (signed?.digest !== digestOf(text)) throw untrusted("A message is not the one that its sender signed.");
      const message = checkSentMessage(parseJson(text, "A message"));
      // Participants get this text as it is, so every JSON parser must read it alike. It must equal its own
      // serialisation, which rules out duplicate keys and unusual escapes.
      const plain =
        JSON.stringify(message) === text && message.source === source && message.destinations[0] === destination;
      if (!plain || envelopeType(message.payload) !== envelope.type)
        throw untrusted("A message does not match its envelope.");
      const { messageId } = message;
      const send = sends[i] ?? 1;
      const contentRefusal = this.contentRefusal(message, signer);
      for (const recipient of recipients) {
        const refusal = contentRefusal ?? this.recipientRefusal(message, recipient);
        const deadline = Math.min(clock.toSteady(signed.deadline), latestDeadline);
        if (refusal) {
          const reason = refusal.message.slice(0, 1000);
          refusals.push({ messageId, source, recipient, code: refusal.toBody().code, reason, send, deadline });
        } else {
          arrival.messages.push({ messageId, recipient, text, deadline, send });
        }
      }
    }
    return { arrival, refusals };
  }

  private contentRefusal({ payload, source }: SentMessage, signer: VerifiedSigner): VidalError | undefined {
    const { applications, directory } = this.deps;
    const { appId, schemaId } = payload;
    // The record of a new schema, or of a revoked sender's new certificate, may still be on its way here. These two
    // errors are thrown and not returned, so that the sender tries again.
    const unknownSchema = applications.errorIfUnknown(payload);
    if (unknownSchema) throw unknownSchema;
    if (directory.records.get("revocation", source) && !directory.find(source))
      throw directory.unknownAddressError(source);
    const isAnswer =
      appId === SYSTEM_APP && ["pong", "connectionTestAnswer"].includes(schemaId) && source === signer.identity.oid;
    if (isSystemOnly(appId, schemaId) && !isAnswer)
      return new VidalError("FORBIDDEN_APP", `Only the system sends ${appId}/${schemaId}.`);
    try {
      applications.validate(payload);
    } catch (error) {
      if (hasCode(error, "INVALID_PAYLOAD", "INVALID_JSON")) return error;
      throw error;
    }
    return undefined;
  }

  private recipientRefusal({ payload, source }: SentMessage, recipient: string): VidalError | undefined {
    const { applications, directory, ownOid } = this.deps;
    const address = directory.find(recipient);
    if (address?.entry.oid !== ownOid) return directory.unknownAddressError(recipient);
    return (
      applications.errorIfUnsupported(recipient, address, payload) ??
      directory.refusalByRules(source, recipient, payload.appId)
    );
  }
}
