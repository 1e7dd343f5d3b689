/**
 * A claim says which of several Lagemodule with one certificate is the active one. A Lagemodul signs it with that
 * certificate, so no node can forge one. The claim with the highest epoch counts, whatever the order of arrival, so all
 * nodes come to the same choice.
 *
 * A claim names an instance, which is one run of a Lagemodul's process. Nothing on the disk could serve as the name,
 * because a cloned machine has a copy of all of it.
 *
 * A claim is not a record, since released services refuse unknown kinds of record, and other Lagemodule have no use for
 * it. lagemodul/uplink/epoch.ts says when a Lagemodul signs one.
 */
import { Type, type Static } from "typebox";
import { VidalError } from "../../base/errors.js";
import { compileCheck } from "../../base/schema-check.js";
import { attest, verifyAttestation } from "../pki/attestation.js";
import type { Credentials, Identity, Trust } from "../pki/trust.js";
import { InstanceId } from "./wire-format.js";

const EpochNumber = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });

const EpochClaim = Type.Object({
  epoch: EpochNumber,
  /** The latest epoch that began by an operator's order, or 0. Each claim takes it over from the one before. */
  orderedEpoch: EpochNumber,
  /** The instance from which that order took over, if there was one. It is passed on along with `orderedEpoch`. */
  displaced: Type.Optional(InstanceId),
  instance: InstanceId,
  /** The name of the machine, by which an operator finds it. */
  host: Type.String({ pattern: "^[\\w.-]{0,255}$" }),
  /**
   * The instance to which this copy of the claim is an answer. An instance's id is new at each start, so such a copy
   * proves that its signer was running after that start.
   */
  challenger: Type.Optional(InstanceId),
});
export type EpochClaim = Static<typeof EpochClaim>;

export interface SignedClaim {
  claim: EpochClaim;
  signer: Identity;
  jws: string;
}

const checkClaim = compileCheck(EpochClaim, "UNTRUSTED");

export function signClaim(credentials: Credentials, claim: EpochClaim): Promise<string> {
  // A time outside the certificate's dates would void the claim, and shut out a Lagemodul whose clock is wrong.
  const { notBefore, notAfter } = credentials.identity;
  return attest(credentials, "vidal-epoch", claim, Math.min(Math.max(Date.now(), notBefore), notAfter));
}

/** Throws unless a Lagemodul has signed the claim. If `lagemodul` is given, it must be that one. */
export async function verifyClaim(trust: Trust, jws: string, lagemodul?: string): Promise<SignedClaim> {
  const { body, signer } = await verifyAttestation(trust, "vidal-epoch", jws);
  if (signer.role !== "lagemodul" || signer.oid !== (lagemodul ?? signer.oid)) {
    throw new VidalError(
      "UNTRUSTED",
      `${signer.oid} has signed an epoch that is not its own. Tell the administrators.`,
    );
  }
  return { claim: checkClaim(body, "An epoch"), signer, jws };
}

/** Whether `one` wins against `other`. Between equal epochs the instance's id decides. */
export function supersedes(one: EpochClaim, other: EpochClaim): boolean {
  return one.epoch === other.epoch ? one.instance > other.instance : one.epoch > other.epoch;
}
