/**
 * Hand-in: whoever holds a report that the archive has missed sends it to the LDD with its sender's proof.
 *
 * The hand-in is archived like any message, which records who handed the report in, and stays in `unanswered` until this
 * file has dealt with it. The report then gets the very entry that it would have got by arriving now: it counts under
 * its original sender, with the group that this sender signed, at the end of the archive. Who handed it in plays no part
 * in the rules of a Lage, and verification, exports and the standby need not tell the two kinds of entry apart.
 *
 * For that to be safe, a handed-in report must pass what the LDD's Lagemodul checks on an arriving one. A report that
 * broke its schema, for example, could not be replayed, and would make every late entry into its Lage fail.
 */
import { Type } from "typebox";
import { handInOf } from "../../client/archive.js";
import type { Message, VidalClient } from "../../client/index.js";
import { correlationOf } from "../../client/request.js";
import { errorMessage, hasCode, VidalError } from "../../common/base/errors.js";
import type { Log } from "../../common/base/log/log.js";
import { compileCheck, Strict } from "../../common/base/schema-check.js";
import { parseJson } from "../../common/base/text/json.js";
import { DAY_MS } from "../../common/base/time/units.js";
import type { Proof } from "../../common/protocol/envelope/proof.js";
import type { Identity, Trust } from "../../common/protocol/pki/trust.js";
import { ApplicationCatalogue, type Messages } from "../../schemas/index.js";
import { groupIn, messageIn, newEntryOf } from "../archive/entry.js";
import type { SeenGroups } from "../archive/seen-groups.js";
import type { WritableArchive } from "../archive/writable-archive.js";
import { SenderProofVerifier } from "../verify/sender-proof.js";
import { ARCHIVED, NO_ANSWER, type AnswerDecision } from "./answer.js";

/** Whoever finds the key of an expired certificate could backdate reports, so such a certificate counts only briefly. */
const DAYS_AFTER_EXPIRY = 7;
const COMPACT_JWS = /^[\w.-]+$/;

const Text = Type.String();

/** The fields of a message that a Lagemodul has accepted. A dishonest one could sign any others, of any type. */
const checkMessage = compileCheck(
  Strict({
    messageId: Text,
    source: Text,
    destinations: Type.Array(Text, { minItems: 1, maxItems: 1 }),
    sentDate: Text,
    timeout: Type.Integer(),
    ack: Type.Enum(["NONE", "NACK", "ALL"]),
    description: Type.Optional(Text),
    tags: Type.Optional(Type.Array(Text)),
    signature: Type.Optional(Text),
    payload: Strict({ appId: Text, appVersion: Text, schemaId: Text, contentType: Text, data: Text }),
  }),
  "UNTRUSTED",
);

interface HandInDeps {
  client: Pick<VidalClient, "oid" | "refusalOfSender">;
  archive: WritableArchive;
  seenGroups: Pick<SeenGroups, "toStoreWith">;
  trust: Trust;
  log: Log;
  /** Resolves once this entry, which is on disk here, may be confirmed. */
  waitForStandby: (index: number) => Promise<void> | undefined;
}

function refuse(reason: string): never {
  throw new VidalError("UNTRUSTED", reason);
}

function proofHandedInBy(handIn: Message): Proof {
  const items = (handIn.data as Messages["vidal_reports/done"] | undefined)?.Reports;
  if (items?.length !== 1) refuse("A hand-in lists exactly one report, and is sent as application/json.");
  const { message, signature, signer, group } = items[0]!.Proof;
  if (!message) refuse("Its proof lacks the message.");
  // A JWS still verifies with some junk in it, and the archive must not keep that.
  if (![signature, signer, group ?? "-"].every((part) => COMPACT_JWS.test(part))) refuse("Its proof is malformed.");
  return { message, signature, signer, group };
}

export class HandIns {
  private readonly catalogue = new ApplicationCatalogue();
  private readonly senderProofs: SenderProofVerifier;

  constructor(private readonly deps: HandInDeps) {
    this.senderProofs = new SenderProofVerifier(deps.trust, deps.client.oid);
  }

  /** Archives the report of a hand-in, unless the archive has it or must refuse it. It is safe to repeat. */
  async decide(handIn: Message, handedInAt: number): Promise<AnswerDecision> {
    const { archive, seenGroups, log, waitForStandby } = this.deps;
    let proof: Proof;
    let signer: Identity;
    try {
      proof = proofHandedInBy(handIn);
      signer = await this.verify(proof, handedInAt);
    } catch (error) {
      return this.refusal(handIn, "INCOMPLETE", errorMessage(error));
    }
    const report = messageIn(proof);
    const refusal = await this.refusalByLagemodul(handIn, report, signer);
    if (refusal) return refusal;
    const seen = await seenGroups.toStoreWith(report, groupIn(proof));
    const index = await archive.append(newEntryOf({ ...report, proof }, seen));
    await waitForStandby(index);
    log.info({ index, source: report.source, handedInBy: handIn.source }, "A report was handed in");
    return correlationOf(handIn).RequestId ? ARCHIVED : NO_ANSWER;
  }

  /** Returns the certificate behind a proof. It throws unless the proof is that of a valid report to this LDD. */
  private async verify(proof: Proof, handedInAt: number): Promise<Identity> {
    const sent = checkMessage(parseJson(proof.message, "Its message"), "Its message");
    // Every JSON parser must read the text alike, which rules out duplicate keys and unusual escapes.
    if (JSON.stringify(sent) !== proof.message) refuse("Its message is not as a Lagemodul writes one.");
    const { appId, appVersion, schemaId, contentType, data } = sent.payload;
    const isReport = appId === "vidal_reports" && appVersion === "1.0" && schemaId === "situationReport";
    if (!isReport || contentType !== "application/json") {
      refuse("Only a readable situationReport can be handed in.");
    }
    const problems = [
      ...this.catalogue.problems(appId, appVersion, schemaId, parseJson(data, "Its content")),
      ...this.catalogue.problems(appId, appVersion, "done", JSON.parse(JSON.stringify(handInOf(proof)))),
    ];
    if (problems.length > 0) refuse(`It breaks its schema. Check it with "vidal validate".`);
    const { identity } = (await this.senderProofs.verify(proof))!;
    if (identity.notAfter + DAYS_AFTER_EXPIRY * DAY_MS < handedInAt) {
      refuse(`The certificate of ${identity.oid} expired more than ${DAYS_AFTER_EXPIRY} days ago.`);
    }
    return identity;
  }

  private async refusalByLagemodul(
    handIn: Message,
    report: Message,
    signer: Identity,
  ): Promise<AnswerDecision | undefined> {
    const sender = {
      source: report.source,
      appId: report.payload.appId,
      lagemodul: signer.oid,
      issuedAt: signer.issuedAt,
    };
    try {
      const reason = await this.deps.client.refusalOfSender(sender);
      return reason === undefined ? undefined : this.refusal(handIn, "INCOMPLETE", reason);
    } catch (error) {
      if (!hasCode(error, "NOT_FOUND")) throw error;
      return this.refusal(handIn, "UNSUPPORTED", "The LDD's Lagemodul must be upgraded first.");
    }
  }

  private refusal(handIn: Message, Code: "INCOMPLETE" | "UNSUPPORTED", reason: string): AnswerDecision {
    this.deps.log.warn({ handedInBy: handIn.source, messageId: handIn.messageId, Code }, "A hand-in is refused");
    const remedy = "Keep the report, and tell the LDD's operator.";
    return { error: { Code, Text: `The handed-in report is not archived. ${reason.slice(0, 1000)} ${remedy}` } };
  }
}
